/**
 * Headers for a request that has a body. When a reused connection breaks, Deno sends the request again without its
 * body, and both ends wait.
 */
export const OWN_CONNECTION = { Connection: "close" };
