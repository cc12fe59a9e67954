import { StatementError } from "../../engine/warehouse/target.ts";
import { hash } from "node:crypto";
import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { HeadraceError, messageOf } from "../../engine/base/errors.ts";
import type { Connector, LoadContext, SourceContext } from "../../engine/graph/connector.ts";
import type { AssetDraft } from "../../engine/graph/asset.ts";
import type { LocalStaging, LocalTable } from "../../engine/warehouse/local_staging.ts";
import type { DbtContext } from "../context.ts";
import { own, str } from "../../engine/project/template/values.ts";
import { tableOptions } from "./layout.ts";
import type { Node } from "../node.ts";
import { csvRows } from "../csv.ts";
import { hooksOf } from "../hooks.ts";

interface Seed {
  file: string;
  delimiter: string;
  /** DuckDB's names for the declared types, by column. */
  types: Record<string, string>;
  /** See `Adapter.sniffsSeeds`. */
  isSniffed: boolean;
  /** Unless they are quoted, names lose the spaces around them. */
  quotesNames: boolean;
}

const LONGEST_HEADER = 1 << 20;
const NUMBER = String.raw`[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?`;
const DATE = String.raw`\d{4}-\d\d?-\d\d?`;
const TIME = String.raw`( \d\d?:\d\d?:\d\d?|T\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d(:?\d\d)?)?)`;

/** As in dbt, a column takes the first of these types that all of its values fit, and otherwise is text. */
const INFERRED: [type: string, fits: (value: string) => string][] = [
  ["integer", (value) => `${isWhole(value)} and try_cast(${value} as integer) is not null`],
  ["bigint", (value) => `${isWhole(value)} and try_cast(${value} as bigint) is not null`],
  ["hugeint", isWhole],
  ["double", (value) => `regexp_full_match(${value}, '${NUMBER}|(?i:[+-]?(nan|inf|infinity))')`],
  ["date", (value) => `regexp_full_match(${value}, '${DATE}') and try_cast(${value} as date) is not null`],
  [
    "timestamp",
    (value) => `regexp_full_match(${value}, '${DATE}${TIME}') and try_cast(${value} as timestamp) is not null`,
  ],
  ["boolean", (value) => `lower(${value}) in ('true', 'false')`],
];

function isWhole(value: string): string {
  return String.raw`(regexp_full_match(${value}, '[+-]?\d+(\.0*)?') or ` +
    String
      .raw`(regexp_full_match(${value}, '[+-]?[\d.]+[eE][+-]?\d+') and coalesce(try_cast(${value} as double) % 1 = 0 and abs(try_cast(${value} as double)) < 1e15, false)))`;
}

export function seedDraft(dbt: DbtContext, node: Node): AssetDraft {
  const { settings, at } = node;
  const { seedTypes, sniffsSeeds } = dbt.target.adapter;
  const types = [...settings.dict("column_types")].map(([column, declared]) => {
    const type = str(declared).toLowerCase();
    return [
      str(column),
      type === "float" && dbt.flag("duckdb_float_as_double") ? "double" : own(seedTypes, type) ?? type,
    ];
  });
  const connector = seedConnector({
    file: at.file,
    delimiter: settings.text("delimiter") ?? ",",
    types: Object.fromEntries(types),
    isSniffed: sniffsSeeds,
    quotesNames: settings.flag("quote_columns", true),
  });
  const { hooks, version } = hooksOf(dbt, node);
  return {
    options: tableOptions(dbt, node),
    place: at,
    producer: { kind: "connector", connector },
    deps: [],
    code: [connector.kind, connector.identity, ...version],
    hooks,
  };
}

function seedConnector(seed: Seed): Connector {
  const read = ({ root }: SourceContext): Promise<Uint8Array> => readFile(join(root, seed.file));
  return {
    kind: "seed",
    identity: [seed.delimiter, seed.types, seed.isSniffed, seed.quotesNames],
    origin: seed.file,
    datasets: ({ root }) => [{ namespace: "file", name: join(root, seed.file) }],
    async probe(context) {
      const fingerprint = hash("sha256", await read(context));
      return { fingerprint, change: fingerprint === context.checkpoint.content ? undefined : `${seed.file} changed` };
    },
    async load(context) {
      const bytes = await read(context);
      const data = await stageSeed(seed, bytes, context);
      await context.write({ data, apply: { mode: "replace" }, checkpoint: { content: hash("sha256", bytes) } });
    },
  };
}

async function stageSeed(seed: Seed, bytes: Uint8Array, context: LoadContext): Promise<LocalTable> {
  const { localStaging } = context;
  const { quote, literal } = localStaging.dialect;
  // Load a copy of the hashed bytes, so that the checkpoint matches the rows even if the file changes meanwhile.
  const copy = join(await localStaging.folder(), "seed.csv");
  await writeFile(copy, bytes);
  const declared = headerOf(bytes, seed.delimiter).map((name) => `${literal(name)}: 'varchar'`);
  try {
    const texts = await localStaging.stage(
      `select * from read_csv(${literal(copy)}, delim = ${literal(seed.delimiter)}, header = true, ` +
        `quote = '"', escape = '"', auto_detect = false, columns = {${declared.join(", ")}})`,
    );
    for (const name of Object.keys(seed.types)) {
      if (texts.columns.some((column) => column.name === name)) continue;
      context.warn(`column_types names "${name}", which is not a column of ${seed.file}`);
    }
    const inferred = await inferTypes(localStaging, texts);
    const typed = texts.columns.map(({ name }, index) => ({ name, type: own(seed.types, name) ?? inferred[index] }));
    const named = (name: string): string => quote(seed.quotesNames ? name : name.trim());
    // What DuckDB cannot read by its own guesses, such as a number with spaces around it, is converted below.
    const sniffed = seed.isSniffed && await localStaging.stage(
      `select ${typed.map(({ name }) => `${quote(name)} as ${named(name)}`).join(", ")} from read_csv(${
        literal(copy)
      }, ` +
        `delim = ${literal(seed.delimiter)}, header = true, skip = 0, nullstr = ['', 'null', 'NULL', 'Null'], ` +
        `columns = {${typed.map(({ name, type }) => `${literal(name)}: ${literal(type)}`).join(", ")}})`,
    ).catch((error) => error instanceof StatementError ? undefined : Promise.reject(error));
    if (sniffed) return sniffed;
    const columns = typed.map(({ name, type }) => {
      const isText = /^(n?(var)?char|text|string)/.test(type);
      const kept = `if(${present(quote(name))} is null, null, ${quote(name)})`;
      return `cast(${isText ? kept : present(quote(name))} as ${type}) as ${named(name)}`;
    });
    return await localStaging.stage(`select ${columns.join(", ")} from ${texts.relation}`);
  } catch (error) {
    if (context.signal.aborted || (error instanceof HeadraceError && error.retryable)) throw error;
    const message = messageOf(error).replaceAll(copy, seed.file);
    throw new HeadraceError(`the seed cannot be read: ${message.split("\n")[0]}`, {
      at: { file: seed.file, line: Number(/on Line: (\d+)/.exec(message)?.[1]) || undefined },
      fix: "give each line the header's number of fields, or set the column's type with the config column_types",
    });
  }
}

/** DuckDB could guess the columns, but then would not name the line of a row that has too many fields. */
function headerOf(bytes: Uint8Array, delimiter: string): string[] {
  const text = new TextDecoder().decode(bytes.subarray(0, LONGEST_HEADER));
  const [names = [""]] = csvRows(text, delimiter);
  if (!names.includes("")) return names;
  throw new HeadraceError("a column of the seed has no name", { fix: "name every column in the first line" });
}

/** The value without spaces around it, or NULL if it is empty or the word "null". */
function present(column: string): string {
  return `if(lower(trim(${column})) in ('', 'null'), null, trim(${column}))`;
}

async function inferTypes(localStaging: LocalStaging, { columns, relation }: LocalTable): Promise<string[]> {
  const choices = columns.map(({ name }, index) => {
    const value = present(localStaging.dialect.quote(name));
    const cases = INFERRED.map(([type, fits]) =>
      `when count(*) filter (not (${value} is null or ${fits(value)})) = 0 then '${type}'`
    );
    return `case ${cases.join(" ")} else 'varchar' end as c${index}`;
  });
  const { rows: [types] } = await localStaging.query(`select ${choices.join(", ")} from ${relation}`);
  return columns.map((_, index) => String(types[`c${index}`]));
}
