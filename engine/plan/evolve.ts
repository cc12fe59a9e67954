import { HeadraceError } from "../base/errors.ts";
import type { Asset } from "../graph/asset.ts";
import { type Column, type ColumnType, decimalOf, elementOf, findColumn, sameType } from "../table/columns.ts";

/**
 * The columns of a table that keeps its rows while rows with other columns arrive. No stored value is lost or changed,
 * unless the asset says `onSchemaChange: "follow"`.
 */
export function evolveColumns(
  asset: Asset,
  stored: readonly Column[],
  incoming: readonly Column[],
  retype: readonly string[] = [],
): Column[] {
  const policy = asset.options.onSchemaChange ?? "keep";
  const added = incoming.filter(({ name }) => !findColumn(stored, name));
  const missing = stored.filter(({ name }) => !findColumn(incoming, name));
  const refuse = (change: string, fix: string): never => {
    throw new HeadraceError(`the columns of ${asset.name} changed: ${change}`, { at: asset.place, fix });
  };
  if (policy === "fail") {
    const retyped = stored.filter((column) => !sameType(column, findColumn(incoming, column.name) ?? column));
    const changes = Object.entries({ new: added, gone: missing, retyped })
      .flatMap(([how, columns]) => columns.map(({ name }) => `"${name}" is ${how}`));
    if (changes.length > 0) {
      refuse(changes.join(", "), 'onSchemaChange is "fail"; "keep" takes the change and loses nothing');
    }
  }
  const kept = stored.filter((column) => policy !== "follow" || !missing.includes(column)).map((column) => {
    const arriving = findColumn(incoming, column.name);
    if (!arriving) return column;
    if (sameType(column, arriving)) {
      return { ...column, type: retype.includes(arriving.name) ? arriving.type : widerDecimal(column, arriving) };
    }
    if (policy === "follow" || retype.includes(arriving.name)) return arriving;
    return widest(column, arriving) ?? refuse(
      `"${column.name}" is stored as ${column.type} and now arrives as ${arriving.type}`,
      'set onSchemaChange: "follow" to cast the stored rows, or load everything again with --full-refresh',
    );
  });
  return [...kept, ...added];
}

/** A warehouse may store many decimal types as one. The recorded type must still hold every value, for exports. */
function widerDecimal(stored: Column, arriving: Column): ColumnType {
  const [a, b] = [decimalOf(stored.type), decimalOf(arriving.type)];
  if (!a || !b) return stored.type;
  return widest(stored, arriving)?.type ?? (b.precision > a.precision ? arriving.type : stored.type);
}

/** A type that holds every value of both, if there is one. */
export function widest(stored: Column, arriving: Column): Column | undefined {
  const { name } = stored;
  const types = [stored.type, arriving.type];
  if (stored.type === arriving.type) return { name, type: stored.type };
  if (types.includes("bytes")) return undefined;
  if (types.includes("json")) return { name, type: "json" };
  if (types.some(elementOf)) return undefined;
  if (types.includes("string")) return { name, type: "string" };
  if (types.includes("date") && types.includes("timestamp")) return { name, type: "timestamp" };
  const [a, b] = types.map((type) => type === "int64" ? { precision: 19, scale: 0 } : decimalOf(type));
  if (!a || !b) return undefined;
  const scale = Math.max(a.scale, b.scale);
  const precision = Math.max(a.precision - a.scale, b.precision - b.scale) + scale;
  return precision <= 38 ? { name, type: `decimal(${precision},${scale})` } : undefined;
}
