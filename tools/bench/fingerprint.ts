import { createHash } from "node:crypto";
import { DuckDBInstance } from "@duckdb/node-api";

/** For each table to compare, a select list that gives its values the same types whoever wrote it. */
export type Compared = Record<string, string>;

export interface Output {
  /** A DuckDB file. Without one, `relation` reads files. */
  database?: string;
  relation?(table: string): string;
}

/** Counts and hashes every row of the tables, in any order. It shares no code with Headrace's own data versions. */
export async function fingerprintTables(compared: Compared, { database, relation }: Output): Promise<string> {
  const instance = await DuckDBInstance.create(database, database ? { access_mode: "READ_ONLY" } : {});
  const connection = await instance.connect();
  try {
    await connection.run("set TimeZone = 'UTC'");
    let total = 0;
    const sums: string[] = [];
    for (const [table, columns] of Object.entries(compared)) {
      const rows = `select ${columns} from ${relation?.(table) ?? table}`;
      const result = await connection.runAndReadAll(`select count(*), sum(hash(line::varchar)) from (${rows}) as line`);
      const [count, sum] = result.getRows()[0];
      if (count === 0n) throw new Error(`${table} is empty, which would prove nothing`);
      total += Number(count);
      sums.push(`${table} ${count} ${sum}`);
    }
    return `${total} rows ${digest(sums)}`;
  } finally {
    connection.closeSync();
    instance.closeSync();
  }
}

export function digest(lines: string[]): string {
  return createHash("sha256").update(lines.join("\n")).digest("hex").slice(0, 16);
}

/** The rows of the right tables that an output lacks, or has with other values. */
export async function countWrongRows(compared: Compared, output: Required<Output>, right: string): Promise<number> {
  const instance = await DuckDBInstance.create(output.database, { access_mode: "READ_ONLY" });
  const connection = await instance.connect();
  try {
    await connection.run(`set TimeZone = 'UTC'; attach '${right}' as answer (read_only)`);
    let wrong = 0;
    for (const [table, columns] of Object.entries(compared)) {
      const rows = `select ${columns} from answer.${table} except all select ${columns} from ${output.relation(table)}`;
      wrong += Number((await connection.runAndReadAll(`select count(*) from (${rows})`)).getRows()[0][0]);
    }
    return wrong;
  } finally {
    connection.closeSync();
    instance.closeSync();
  }
}
