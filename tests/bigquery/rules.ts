import { fetchAnew } from "../servers/server.ts";

/** Google's rules that the emulator does not enforce. */

const STANDARD_NAMES = { INTEGER: "INT64", FLOAT: "FLOAT64", BOOLEAN: "BOOL" };
const PARTITIONS_VIEW = { table_name: "STRING", partition_id: "STRING", total_rows: "INT64" };
const TABLES_VIEW = {
  table_id: "STRING",
  creation_time: "INT64",
  last_modified_time: "INT64",
  row_count: "INT64",
  type: "INT64",
};
const DDL = /^\s*(create|alter|drop)\b/i;

export function tablesNamedIn(sql) {
  return [...new Set(Array.from(sql.matchAll(/`([\w-]+\.\w+\.\w+\*?)`/g), ([, name]) => name))];
}

/** The tables whose rows a script's transaction updates or deletes. Appends conflict with nothing. */
export function mutatedTables(sql) {
  if (!sql.includes("begin transaction")) return [];
  return Array.from(sql.matchAll(/^(?:update|delete from|merge(?: into)?) `([^`]+)`/gim), ([, name]) => name);
}

/** Why Google would refuse a call, if it would. */
export async function brokenRule({ method, path, body, job, sql }, context) {
  if (path.endsWith("/insertAll")) return "rows were streamed";
  if (method === "POST" && path.endsWith("/tables") && /_tmp_/.test(body.tableReference.tableId)) {
    if (!body.expirationTime) return "a scratch table does not expire";
  }
  if (!job) return undefined;
  const { labels = {}, load, query, dryRun } = job.configuration;
  if (!dryRun && !/^[\w-]{1,1024}$/.test(job.jobReference.jobId ?? "")) return "the job has no valid id";
  if (!Object.entries(labels).flat().every((text) => /^[a-z\d_-]{0,63}$/.test(text))) return "a label is not valid";
  if (load) {
    if (load.maxBadRecords) return "bad records would be skipped";
    const lists = load.sourceFormat !== "PARQUET" || load.parquetOptions?.enableListInference;
    return lists && (load.sourceFormat !== "PARQUET" || load.decimalTargetTypes)
      ? undefined
      : "Parquet would lose values";
  }
  if (query.useLegacySql !== false) return "the query is taken as legacy SQL";
  if (sql.length > 1024 * 1024 || JSON.stringify(job).length > 10e6) return "The query is too large";
  const tables = await tablesOf(sql, query.defaultDataset, context.emulator);
  return await complaintOfAnalyser(query, tables, context) ?? await brokenInScript(sql, tables, context) ??
    brokenInReads(sql, tables) ?? await brokenInJson(sql, context);
}

async function get(emulator, path) {
  const reply = await (await fetchAnew(`${emulator.apiEndpoint}/bigquery/v2/projects/${path}`)).json();
  return reply.error ? undefined : reply;
}

/** The ledger, the locks and scratch are in most statements, and keep their columns. */
const unchanging = new Map();

async function tablesOf(sql, defaultDataset, emulator) {
  const names = new Map(tablesNamedIn(sql).map((name) => [name, name]));
  const { projectId, datasetId } = defaultDataset ?? {};
  for (const [, name] of defaultDataset ? sql.matchAll(/\b(?:from|join)\s+(\w+)/gi) : []) {
    names.set(name, `${projectId}.${datasetId}.${name}`);
  }
  const found = await Promise.all([...names].map(async ([name, full]) => {
    const [project, dataset, table] = full.split(".");
    const found = unchanging.get(full) ?? await tableOf(emulator, `${project}/datasets/${dataset}/tables`, table);
    if (/^_headrace_(ledger|lock_\d|tmp_[\da-f]{32})$/.test(table)) unchanging.set(full, found);
    return [name, found];
  }));
  return Object.fromEntries(found.filter(([, table]) => table));
}

/** A wildcard has the columns of the table that was created last. */
async function tableOf(emulator, path, name) {
  if (!name.endsWith("*")) return await get(emulator, `${path}/${name}`);
  const matches = ((await get(emulator, `${path}?maxResults=10000`))?.tables ?? [])
    .filter(({ tableReference }) => tableReference.tableId.startsWith(name.slice(0, -1)))
    .sort((a, b) => b.creationTime - a.creationTime);
  return matches[0] && { ...await get(emulator, `${path}/${matches[0].tableReference.tableId}`), matches };
}

function pseudoColumnsOf({ matches, timePartitioning }) {
  const byIngestion = timePartitioning && !timePartitioning.field;
  return {
    ...matches && { _TABLE_SUFFIX: "STRING" },
    ...byIngestion && { _PARTITIONTIME: "TIMESTAMP" },
    ...byIngestion && timePartitioning.type === "DAY" && { _PARTITIONDATE: "DATE" },
  };
}

/** The emulator takes a filter anywhere in a statement for one on each use of the table. */
function brokenInReads(sql, tables) {
  for (const [name, table] of Object.entries(tables)) {
    if (table.matches?.some(({ type }) => type === "VIEW")) return "Views cannot be queried through prefix";
    if (!table.requirePartitionFilter) continue;
    const field = (table.timePartitioning ?? table.rangePartitioning).field ?? "_PARTITIONTIME";
    const filter = new RegExp(`^[^)]* where [^;]*?${field === "_PARTITIONTIME" ? "_PARTITION" : field}`, "i");
    if (sql.split(`from \`${name}\``).slice(1).every((rest) => filter.test(rest))) continue;
    return `Cannot query over table '${name}' without a filter over column(s) '${field}' that can be used for ` +
      "partition elimination";
  }
}

/** The emulator parses any number. This has Google's evaluator make the same call on the staged texts. */
async function brokenInJson(sql, { emulator, analyser }) {
  const from = /from (`[^`]+_tmp_\w+`) as t$/.exec(sql)?.[1];
  for (const [, column, more] of from ? sql.matchAll(/parse_json\((t\.`\w+`)([^)]*)\)/g) : []) {
    const query =
      `select distinct ${column} from ${from} as t where regexp_contains(${column}, '[0-9][.eE]') limit 200`;
    const texts = (await valuesOf(emulator, query)).map((text) => JSON.stringify(text));
    if (texts.length === 0) continue;
    const { error } = await analyser.evaluate(`array(select parse_json(text${more}) from unnest([${texts}]) as text)`);
    if (error) return error;
  }
}

async function valuesOf(emulator, query) {
  const response = await fetchAnew(`${emulator.apiEndpoint}/bigquery/v2/projects/${emulator.project}/queries`, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify({ query, useLegacySql: false, timeoutMs: 600_000 }),
  });
  return ((await response.json()).rows ?? []).map(({ f }) => f[0].v);
}

/** What a table would lose by being replaced or dropped, as it would at Google. The emulator keeps some of it. */
async function policiesOf({ tableReference: { projectId, datasetId, tableId }, schema }, { emulator }) {
  if (tableId.startsWith("_headrace_")) return undefined;
  if (JSON.stringify(schema).includes("policyTags")) return "policy tags";
  const listed = await get(emulator, `${projectId}/datasets/${datasetId}/tables/${tableId}/rowAccessPolicies`);
  return listed?.rowAccessPolicies?.length ? "row access policies" : undefined;
}

function typeOf({ type, mode, fields }) {
  const single = fields
    ? `STRUCT<${fields.map((field) => `\`${field.name}\` ${typeOf(field)}`).join(", ")}>`
    : STANDARD_NAMES[type] ?? type;
  return mode === "REPEATED" ? `ARRAY<${single}>` : single;
}

async function complaintOfAnalyser({ query, queryParameters = [] }, tables, { analyser }) {
  const columns = ({ schema }) => Object.fromEntries((schema.fields ?? []).map((field) => [field.name, typeOf(field)]));
  const catalog = Object.fromEntries(
    Object.entries(tables).map(([name, table]) => [name, { ...columns(table), ...pseudoColumnsOf(table) }]),
  );
  const parameters = Object.fromEntries(queryParameters.map(({ name, parameterType }) => [name, parameterType.type]));
  const sql = query.replace(/`[^`]+`\.INFORMATION_SCHEMA\.PARTITIONS/, "partitions_view")
    .replace(/`[^`]+`\.__TABLES__/, "tables_view");
  const { error } = await analyser.analyse(sql, {
    ...catalog,
    partitions_view: PARTITIONS_VIEW,
    tables_view: TABLES_VIEW,
  }, parameters);
  // The emulator says so too, and as Google does.
  return error && !/^Table not found/.test(error) ? error.replace(/ \[at (\d+:\d+)\]/, " at [$1]") : undefined;
}

async function brokenInScript(sql, tables, context) {
  const cuts = Object.fromEntries(Object.entries(tables).map(([name, table]) => [name, cutOf(table)]));
  let inTransaction = false;
  for (const statement of sql.split(";\n")) {
    if (/^(begin|commit) transaction/.test(statement)) inTransaction = statement.startsWith("begin");
    if (inTransaction && DDL.test(statement)) return "DDL is not supported in a transaction";
    const [name, copied] = tablesNamedIn(statement);
    const isReplaced = /^create or replace table/.test(statement) ||
      (/^drop table/.test(statement) && sql.includes(`rename to \`${name.split(".")[2]}\``));
    const lost = isReplaced && tables[name] && await policiesOf(tables[name], context);
    if (lost) return `${name} would lose its ${lost}`;
    if (/^create or replace table/.test(statement)) {
      const isCopy = /^create or replace table \S+ copy/.test(statement);
      // A commit's own hidden tables have to last until a repair.
      const expires = statement.includes("expiration_timestamp") || sql.includes("_headrace_ledger");
      if (/_tmp_/.test(name) && !expires) return "a scratch table does not expire";
      const cut = isCopy ? cuts[copied] : declaredCut(statement);
      if (cuts[name] && JSON.stringify(cuts[name]) !== JSON.stringify(cut)) {
        return "Cannot replace a table with a different partitioning spec";
      }
      if (tables[name] && tables[name].type !== "TABLE") return `${name} is not allowed for this operation`;
      cuts[name] = cut;
    }
    if (
      context.countsPartitions && cuts[name]?.field && await partitionsTouched(statement, cuts[name], context) > 4000
    ) {
      return "Too many partitions produced by query, allowed 4000";
    }
  }
}

function cutOf({ timePartitioning, clustering }) {
  return { field: timePartitioning?.field, unit: timePartitioning?.type, clustered: clustering?.fields ?? [] };
}

function declaredCut(statement) {
  const head = statement.split(" options (expiration")[0].split(/\) as select/)[0];
  const [, field, unit = "day"] = /\) partition by (?:\w+\()?`(\w+)`(?:, (\w+)\))?/.exec(head) ?? [];
  const clustered = / cluster by ((?:`\w+`(?:, )?)+)/.exec(head)?.[1].match(/\w+/g) ?? [];
  return { field, unit: field && unit.toUpperCase(), clustered };
}

async function partitionsTouched(statement, { field, unit }, { emulator }) {
  const rows = /^(?:insert|create)\b.*? (select \* from .*)/s.exec(statement)?.[1] ??
    /^delete (from .*)/s.exec(statement)?.[1].replace(/^/, "select * ") ??
    / copy (\S+)$/.exec(statement)?.[1].replace(/^/, "select * from ");
  if (!rows) return 0;
  const query = `select count(distinct date_trunc(cast(${field} as date), ${unit})) from (${rows}) as t`;
  return Number(await valuesOf(emulator, query));
}
