import { quote, stringLiteral } from "../../clients/spark/quoting.ts";
import { HeadraceError } from "../../engine/base/errors.ts";
import type { QueryContext, Staged, StageSource } from "../../engine/warehouse/warehouse.ts";
import { sparkDialect } from "./dialect.ts";
import { hiddenName } from "./hidden.ts";
import type { Staging } from "./staging.ts";

/** Has the cluster read Parquet files, in as many statements for one file as for thousands. */
export async function stageObjects(
  staging: Staging,
  { uris, format, label, columns }: Extract<StageSource, { kind: "objects" }>,
  readsFrom: readonly string[],
  call?: QueryContext,
): Promise<Staged> {
  if (format !== "parquet" || columns) throw new HeadraceError("Spark reads by itself only Parquet files, as they are");
  const { cluster } = staging;
  const paths = uris.map((uri) =>
    uri.startsWith("/") ? `file:${uri}` : readsFrom.includes("s3a") ? uri.replace(/^s3:/, "s3a:") : uri
  );
  const view = hiddenName("files_");
  // Hadoop would take brackets and the like for a pattern.
  await cluster.session.createFileView(view, paths.map((path) => path.replace(/[\\*?[\]{}]/g, "\\$&")), call?.signal);
  try {
    // Narrow numbers are widened, as they are in rows that go up from this machine.
    const values = (await cluster.columnsOf(view, call))
      .map(({ name, type }) => `cast(t.${quote(name)} as ${sparkDialect.typeName({ type })}) as ${quote(name)}`).join(
        ", ",
      );
    if (!label) return await staging.fromQuery(`select ${values} from ${view} as t`, call);
    const labels = paths.map((path, i) => `(${stringLiteral(pathOf(path))}, ${stringLiteral(label.values[i])})`);
    // Spark gives a file's path as a URL, in which a plus sign is not an escape.
    const path = "regexp_replace(url_decode(replace(t._headrace_path, '+', '%2B')), '^[a-z0-9]+:/*', '')";
    const known = "coalesce(labels.label, raise_error(concat('Spark read the unexpected file ', t._headrace_path)))";
    return await staging.fromQuery(
      `select ${values}, ${known} as ${quote(label.column)} ` +
        `from (select *, input_file_name() as _headrace_path from ${view}) as t ` +
        `left join values ${labels.join(", ")} as labels(path, label) on labels.path = ${path}`,
      call,
    );
  } finally {
    await cluster.rows(`drop view if exists ${view}`).catch(() => {});
  }
}

function pathOf(url: string): string {
  return url.replace(/^[a-z0-9]+:\/*/, "");
}
