import { unlessNotFound } from "../../clients/spark/errors.ts";
import { quote } from "../../clients/spark/quoting.ts";
import { singleQuery } from "../../engine/sql/read_only.ts";
import { identifierOf, tokenize } from "../../engine/sql/tokens.ts";
import type { QueryContext, QueryResult, Row, TableName } from "../../engine/warehouse/warehouse.ts";
import type { Cluster } from "./cluster.ts";
import { sparkDialect } from "./dialect.ts";
import { isHidden } from "./hidden.ts";

/** Streams a user's query, in which `names` stand for tables. It refuses one that could write. */
export async function* queryReadOnly(
  cluster: Cluster,
  text: string,
  names: ReadonlyMap<string, TableName>,
  call?: QueryContext,
): AsyncIterable<QueryResult> {
  const query = singleQuery(text, sparkDialect);
  const tokens = tokenize(query, sparkDialect);
  const used = new Set(tokens.map(identifierOf));
  // Spark allows no statement that writes inside a subquery, whereas WITH and FROM can both lead up to one.
  const [{ keyword, at }] = tokens;
  const sql = keyword === "describe" || keyword === "show" ? query.slice(at) : `select * from (${query}\n)`;
  const session = await cluster.userSession(call);
  try {
    for (const [name, table] of names) {
      const relation = cluster.relation(table);
      if (!used.has(name.toLowerCase()) || relation === cluster.relation({ name })) continue;
      await unlessNotFound(
        session.query(`create temporary view ${quote(name)} as select * from ${relation}`, call?.signal),
      );
    }
    for await (const batch of session.stream(sql, call?.signal)) {
      yield keyword === "show" ? { ...batch, rows: batch.rows.filter((row) => !listsHidden(row)) } : batch;
    }
  } finally {
    await cluster.release(session);
  }
}

/** Whether a row of SHOW TABLES or SHOW VIEWS is a scratch table or a commit's marker. */
function listsHidden({ tableName, viewName }: Row): boolean {
  return isHidden(String(tableName ?? viewName));
}
