/**
 * Headers that give a request with a body its own connection. When a reused connection breaks, Deno sends the request
 * again without its body, and both ends wait forever.
 */
export const OWN_CONNECTION = { Connection: "close" };
