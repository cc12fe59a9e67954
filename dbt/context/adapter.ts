import type { TemplateWarehouse } from "../../engine/graph/template.ts";
import { member } from "../../engine/project/template/jinja2/members.ts";
import {
  type Callable,
  str,
  TemplateObject,
  truthy,
  type Value,
  withNames,
} from "../../engine/project/template/values.ts";
import type { Column } from "../../engine/table/columns.ts";
import { StatementError } from "../../engine/warehouse/target.ts";
import type { QueryResult } from "../../engine/warehouse/rows.ts";
import type { DbtContext } from "../context.ts";
import type { Node, TablePath } from "../node.ts";
import { columnClass, columnObject } from "../values/column.ts";
import { type Attributes, method, partialObject } from "../values/object.ts";
import { creating, CTE_PREFIX, Relation } from "../values/relation.ts";
import { resultObject } from "../values/table.ts";
import type { Pass } from "./pass.ts";
import { runStatements } from "./statements.ts";

type Execute = (sql: string) => QueryResult | undefined;

/** `api` */
export function apiObject(dbt: DbtContext): TemplateObject {
  const { quote } = dbt.dialect;
  return partialObject("api", {
    Column: columnClass({ types: dbt.target.adapter.columnTypes, quote }),
    Relation: partialObject("api.Relation", {
      create: creating({ quote }),
      add_ephemeral_prefix: withNames("name", (name) => CTE_PREFIX + str(name)),
      ...Object.fromEntries(["Table", "View", "CTE"].map((kind) => [kind, kind.toLowerCase()])),
    }),
  });
}

/** What `adapter` and dbt's macros of the same names tell of the warehouse, and do to it. */
export function warehouseMethods(dbt: DbtContext, node: Node, pass: Pass, execute: Execute): Record<string, Callable> {
  const { target, dialect: { quote } } = dbt;
  const pathOf = (value: Value): TablePath => {
    const { database, schema, identifier } = Relation.from(value).fields;
    return {
      database: database ?? target.database,
      schema: schema ?? dbt.context.target.schema,
      identifier: identifier ?? "",
    };
  };
  const relationAt = (path: TablePath, type: string): Relation =>
    new Relation({ ...path, type, quote, quoting: dbt.quoting });
  const columnObjects = (columns: readonly Column[] = []): Value[] =>
    columns.map((column) =>
      columnObject({ types: target.adapter.columnTypes, quote }, column.name, dbt.dialect.typeName(column))
    );
  const columnsIn = (relation: Value): Column[] => {
    if (!pass.ask) return [];
    // dbt can describe a subquery too, which is what a test with `where` gets as its model.
    if (!(relation instanceof Relation)) return describe(`select * from ${str(relation)}`);
    // Only the template's own connection sees its temporary tables.
    if (!relation.fields.schema && !target.adapter.tempTablesHaveSchema) {
      const tables = execute(dbt.sql.tablesIn("temp", "main"))?.rows ?? [];
      const isTemporary = tables.some(({ table_name }) => table_name === relation.fields.identifier);
      if (isTemporary) return describe(`select * from ${relation.text}`);
    }
    return pass.ask((warehouse) => columnsAt(dbt, warehouse, pathOf(relation))) ?? [];
  };
  const describe = (sql: Value): Column[] =>
    execute(`select * from (${str(sql)}\n) as described limit 0`)?.columns ?? [];
  const listed = (database: string, schema: string): Relation[] =>
    (pass.ask?.((warehouse) => tablesIn(dbt, warehouse, database, schema)) ?? [])
      .map(([identifier, type]) => relationAt({ database, schema, identifier }, type));
  const found = (path: TablePath): Value => {
    const owner = dbt.nodes.at(path);
    const kind = owner && owner.kind !== "source"
      ? pass.ask?.((warehouse) => warehouse.tableOf(owner.asset)?.kind)
      : undefined;
    if (kind || owner === node) return kind ? relationAt(path, kind) : null;
    const key = target.keyOf(path);
    return listed(path.database, path.schema).find((one) => target.keyOf(pathOf(one)) === key) ?? null;
  };
  const schemas = (database: Value): string[] =>
    pass.ask?.((warehouse) => warehouse.execute(dbt.sql.schemasIn(str(database ?? target.database))))
      .rows.map((row) => String(Object.values(row)[0])) ?? [];
  const writing = (names: string, statement: (...relations: Relation[]) => string): Callable =>
    withNames(names, (...args) => (pass.ask && execute(statement(...args.map(Relation.from))), ""));
  const schemaOf = (relation: Relation): string => relation.with({ identifier: null }).text;
  const load = withNames("relation", (relation) => pass.ask ? found(pathOf(relation)) : null);
  return {
    get_columns_in_relation: withNames("relation", (relation) => columnObjects(columnsIn(relation))),
    get_column_schema_from_query: withNames("sql select_sql_header", (sql) => columnObjects(describe(sql))),
    get_columns_in_query: withNames("select_sql", (sql) => describe(sql).map(({ name }) => name)),
    get_missing_columns: withNames("from_relation to_relation", (from, to) => {
      const present = new Set(columnsIn(to).map(({ name }) => name));
      return columnObjects(columnsIn(from).filter(({ name }) => !present.has(name)));
    }),
    get_relation: withNames(
      "database schema identifier",
      (database, schema, identifier) =>
        found({ database: str(database ?? target.database), schema: str(schema), identifier: str(identifier) }),
    ),
    load_relation: load,
    load_cached_relation: load,
    list_relations: withNames(
      "database schema",
      (database, schema) => listed(str(database ?? target.database), str(schema)),
    ),
    list_relations_without_caching: withNames(
      "schema_relation",
      (it) => listed(pathOf(it).database, pathOf(it).schema),
    ),
    list_schemas: withNames("database", schemas),
    check_schema_exists: withNames(
      "database schema",
      (database, schema) => schemas(database).some((name) => name.toLowerCase() === str(schema).toLowerCase()),
    ),
    create_schema: writing("relation", (relation) => `create schema if not exists ${schemaOf(relation)}`),
    drop_schema: writing("relation", (relation) => `drop schema if exists ${schemaOf(relation)} cascade`),
    drop_relation: writing("relation", ({ fields, text }) => `drop ${fields.type ?? "table"} if exists ${text}`),
    truncate_relation: writing("relation", ({ text }) => `truncate table ${text}`),
    rename_relation: writing(
      "from_relation to_relation",
      (from, { fields }) =>
        `alter ${fields.type ?? from.fields.type ?? "table"} ${from.text} rename to ${quote(fields.identifier!)}`,
    ),
  };
}

async function columnsAt(
  dbt: DbtContext,
  warehouse: TemplateWarehouse,
  path: TablePath,
): Promise<Column[] | undefined> {
  const owner = dbt.nodes.at(path);
  const known = owner && owner.kind !== "source" ? warehouse.tableOf(owner.asset)?.columns : undefined;
  if (known || !(dbt.target.isOwn(path.database) || dbt.target.adapter.crossesDatabases)) return known;
  return await warehouse.columnsOf(dbt.target.tableOf(path));
}

async function tablesIn(
  dbt: DbtContext,
  warehouse: TemplateWarehouse,
  database: string,
  schema: string,
): Promise<[string, string][]> {
  try {
    const { rows } = await runStatements(dbt, warehouse, dbt.sql.tablesIn(database, schema));
    return rows.map(dbt.sql.listedTable)
      .filter(([name]) => !/^_headrace|__rejected$/.test(name)).sort();
  } catch (error) {
    if (error instanceof StatementError && /not[ _]found/i.test(error.message)) return [];
    throw error;
  }
}

/** `adapter`. `methods` are those of `warehouseMethods`. */
export function adapterObject(
  dbt: DbtContext,
  methods: Attributes,
  execute: Execute,
  dispatch: Callable,
): TemplateObject {
  const { quote } = dbt.dialect;
  const api = apiObject(dbt);
  const run: Callable = (args, keywords) => {
    const result = execute(str(args[0] ?? keywords.get("sql")!));
    return result ? ["response", "table"].map((key) => member(resultObject(result, () => {}), key)) : ["", null];
  };
  const flag = (name: string): Value =>
    TemplateObject.of({ no_warn: dbt.flag(name) }, { isTruthy: () => dbt.flag(name) });
  return partialObject("adapter", {
    ...methods,
    dispatch,
    type: method(() => dbt.target.type),
    quote: withNames("identifier", (identifier) => quote(str(identifier))),
    quote_as_configured: withNames(
      "identifier quote_key",
      (name, part) => Object(dbt.quoting)[str(part)] ? quote(str(name)) : name,
    ),
    quote_seed_column: withNames(
      "column quote_config",
      (name, quotes) => truthy(quotes ?? true) ? quote(str(name)) : name,
    ),
    execute: run,
    add_query: run,
    commit: () => null,
    verify_database: () => "",
    date_function: method(() => dbt.sql.currentTimestamp),
    behavior: new TemplateObject(flag),
    Relation: member(api, "Relation"),
    Column: member(api, "Column"),
  });
}
