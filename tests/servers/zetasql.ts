import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { pythonEnvironment } from "./python.ts";
import { fetchAnew, HOST, type Server, startServer } from "./server.ts";

/** Names to GoogleSQL types, such as `{ id: "INT64", tags: "ARRAY<STRING>" }`. */
export type Columns = Record<string, string>;

export interface Analysis {
  /** The analyser's complaint, or null if it accepts the SQL. */
  error: string | null;
  /** The names of the last query's columns. */
  columns: string[];
}

export interface Analyser extends Server {
  /**
   * Analyses a statement or a script. Tables go by their dotted names. Later statements of a script see the tables and
   * variables that earlier ones create.
   */
  analyse(sql: string, tables?: Record<string, Columns>, parameters?: Columns): Promise<Analysis>;
  /** Computes an expression with Google's own evaluator. `value` is its JSON text. */
  evaluate(expression: string): Promise<{ error: string | null; value: string | null }>;
}

export function installAnalyser(): Promise<string> {
  return pythonEnvironment("zetasql", ["zetasql==0.1.5"]);
}

/** Google's own GoogleSQL analyser. It is slow to start: share one among the tests of a file. */
export async function startAnalyser(): Promise<Analyser> {
  const environment = await installAnalyser();
  const script = fileURLToPath(new URL("zetasql_server.py", import.meta.url));
  const server = await startServer({
    name: "zetasql",
    launch: (port) => ({ command: [join(environment, "bin", "python"), script, HOST, `${port}`, environment] }),
  });
  const ask = async <T>(question: object): Promise<T> => {
    const body = JSON.stringify(question);
    const response = await fetchAnew(`http://${HOST}:${server.port}`, { method: "POST", body }).catch((cause) => {
      throw new Error(`the analyser failed:\n${server.log()}`, { cause });
    });
    return await response.json();
  };
  return {
    ...server,
    analyse: (sql, tables = {}, parameters = {}) => ask({ sql, tables, parameters }),
    evaluate: (expression) => ask({ expression }),
  };
}
