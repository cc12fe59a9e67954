import { quote, stringLiteral } from "../../clients/spark/quoting.ts";
import { HeadraceError } from "../../engine/base/errors.ts";
import { type Column, findColumn } from "../../engine/table/columns.ts";
import type { TableComments, TableLayout } from "../../engine/warehouse/warehouse.ts";
import type { Description } from "./describe.ts";
import { sparkDialect } from "./dialect.ts";

/** How a Delta table stores its rows. */
export interface PhysicalLayout {
  columns: Column[];
  partitionedBy: string[];
  /** The columns by which each write sorts its rows, so that a reader can skip most files. */
  order: string[];
}

type Shape = Omit<PhysicalLayout, "order">;

export const COLUMN_MAPPING = "'delta.columnMapping.mode' = 'name'";

const QUOTED_NAME = /`(?:[^`]|``)*`/g;

/**
 * Only a date becomes a partition column. A timestamp would need a generated column beside it, which every reader would
 * see, and which Delta fills in each writer's own time zone. Delta also needs one column that is no partition column.
 */
export function physicalLayout({ columns, partitioning, clusterBy = [] }: TableLayout): PhysicalLayout {
  const field = partitioning && findColumn(columns, partitioning.field);
  const order = [...field ? [field.name] : [], ...clusterBy.map((name) => findColumn(columns, name)!.name)];
  return { columns, partitionedBy: field?.type === "date" && columns.length > 1 ? [field.name] : [], order };
}

export function requireStorable(columns: readonly Column[]): void {
  const odd = columns.find(({ native }) => native?.replace(QUOTED_NAME, "").includes("INTERVAL"));
  if (!odd) return;
  throw new HeadraceError(`the column "${odd.name}" is an interval, which Delta cannot store`, {
    fix: "make it a number, as with datediff() or unix_seconds()",
  });
}

/** Results arrive without some of a type, such as a string's collation. `described` has the whole, by column name. */
export function requireKnownTypes(columns: readonly Column[], described: ReadonlyMap<string, string>): void {
  for (const column of columns) {
    const type = described.get(column.name)!;
    if (typeKey(type) === typeKey(sparkDialect.typeName(column))) continue;
    throw new HeadraceError(`the column "${column.name}" has the type ${type}, which Headrace cannot store in Delta`, {
      fix: "cast it to a plain type, such as string. For a geometry, use st_asbinary()",
    });
  }
}

function typeKey(type: string): string {
  return type.replaceAll("`", "").toLowerCase();
}

/** Whether a name, of a column or inside one, has a character that Delta takes only with column mapping. */
function needsMapping(columns: readonly Column[]): boolean {
  const names = columns.flatMap(({ name, native }) => [name, ...native?.match(QUOTED_NAME) ?? []]);
  return names.some((name) => /[ ,;{}()\n\t=]/.test(name));
}

/** What a table with these `properties` must be given to hold more columns. Delta does it unasked only for a new one. */
export function propertiesFor(added: readonly Column[], properties = ""): string[] {
  const types = added.map((column) => sparkDialect.typeName(column).replace(QUOTED_NAME, "")).join();
  const features = Object.entries({ TIMESTAMP_NTZ: "timestampNtz", VARIANT: "variantType" })
    .filter(([type, feature]) => types.includes(type) && !properties.includes(`delta.feature.${feature}`));
  return [
    ...needsMapping(added) && !/delta\.columnMapping\.mode=(name|id)/.test(properties) ? [COLUMN_MAPPING] : [],
    ...features.map(([, feature]) => `'delta.feature.${feature}' = 'supported'`),
  ];
}

export function descriptionOf({ columns, partitionedBy }: Shape, comments?: TableComments): Description {
  return {
    kind: "delta",
    columns: columns.map((column) => ({
      name: column.name,
      type: sparkDialect.typeName(column),
      comment: commentOn(column.name, comments),
    })),
    partitionedBy,
    comment: comments?.description ?? "",
    properties: "",
  };
}

export function hasLayout(present: Pick<Description, "columns" | "partitionedBy">, layout: Shape): boolean {
  const text = ({ columns, partitionedBy }: typeof present): string =>
    JSON.stringify([partitionedBy, columns.map(({ name, type }) => [name, typeKey(type)])]);
  return text(present) === text(descriptionOf(layout));
}

export function commentsIn({ comment, columns }: Description): TableComments {
  return { description: comment, columns: Object.fromEntries(columns.map(({ name, comment }) => [name, comment])) };
}

function commentOn(name: string, comments: TableComments | undefined): string {
  return comments && Object.hasOwn(comments.columns, name) ? comments.columns[name] : "";
}

/** A view's list of columns, with their comments. */
export function columnList(columns: readonly Column[], comments: TableComments | undefined): string {
  const items = columns.map(({ name }) =>
    quote(name) + (commentOn(name, comments) && ` comment ${stringLiteral(commentOn(name, comments))}`)
  );
  return `(${items.join(", ")})`;
}

/** The statements that give a table these comments, and no others. */
export function commentStatements(table: string, present: Description, comments: TableComments | undefined): string[] {
  const description = comments?.description ?? "";
  const columns = present.columns.filter(({ name, comment }) => comment !== commentOn(name, comments))
    .map(({ name }) => `${quote(name)} comment ${stringLiteral(commentOn(name, comments))}`);
  return [
    ...description === present.comment ? [] : [`comment on table ${table} is ${stringLiteral(description)}`],
    ...columns.length > 0 ? [`alter table ${table} alter column ${columns.join(", ")}`] : [],
  ];
}

/**
 * A condition from `inPartitions` as REPLACE WHERE takes it, which is with no alias and no function. Undefined for one
 * that lists its partitions.
 */
export function plainRange(condition: string): string | undefined {
  if (condition.replace(QUOTED_NAME, "").includes(" in (")) return undefined;
  return condition.replace(new RegExp(`t\\.(${QUOTED_NAME.source})`, "g"), "$1");
}
