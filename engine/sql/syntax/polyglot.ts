export type Polyglot = typeof import("@polyglot-sql/sdk/manual");

let loaded: Promise<Polyglot> | undefined;

/**
 * The package's main entry loads its WASM in a top-level await, which crashes Deno if another module is being imported
 * at that moment. It also replaces the global `fetch`. This entry does neither.
 */
export function loadPolyglot(): Promise<Polyglot> {
  return loaded ??= import("@polyglot-sql/sdk/manual").then(async (polyglot) => {
    await polyglot.init({ wasmUrl: import.meta.resolve("@polyglot-sql/sdk/polyglot_sql.wasm") });
    return polyglot;
  });
}
