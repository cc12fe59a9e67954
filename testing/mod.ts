import type { Json } from "../engine/base/digest.ts";
import type { ColumnType } from "../engine/table/columns.ts";

export interface ModelTest {
  /** Rows that stand in for ancestors of the model, by name. A column that a row leaves out is NULL. */
  given: Record<string, readonly object[]>;
  /** All of the model's rows, in any order. Only the columns that they name are compared. */
  expect: readonly object[];
  /**
   * Column types of ancestors, for when the project does not declare them and the given values would suggest the wrong
   * ones.
   */
  columns?: Record<string, Record<string, ColumnType>>;
  vars?: Record<string, Json>;
  /** The project's folder. By default, the project that the test file is in. */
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
