import type { Json } from "../engine/base/digest.ts";
import type { ColumnType } from "../engine/table/columns.ts";

export interface ModelTest {
  /** Gives rows for the model's ancestors, by name. A column that a row leaves out is NULL. */
  given: Record<string, readonly object[]>;
  /**
   * Lists all of the model's rows, in any order. Only columns that some row names are compared, as NULL in rows
   * that leave them out.
   */
  expect: readonly object[];
  /** Types ancestors' columns, as in `{ orders: { amount: "decimal(12,2)" } }`. */
  columns?: Record<string, Record<string, ColumnType>>;
  /** Overrides the project's vars. */
  vars?: Record<string, Json>;
  /**
   * Defaults to the nearest folder above the test file with a `headrace.config.ts`, `dbt_project.yml` or
   * `deno.json`.
   */
  project?: string | URL;
}

/**
 * Builds a model in memory from the given rows. Throws an error showing the difference if its rows are not as expected.
 */
export async function testModel(name: string, test: ModelTest): Promise<void> {
  const { failureOf } = await import("./run.ts");
  const failure = await failureOf(name, test);
  if (failure === undefined) return;
  const error = new Error(failure);
  Error.captureStackTrace(error, testModel);
  throw error;
}
