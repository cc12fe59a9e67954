import { type ColumnType, elementOf } from "../../engine/table/columns.ts";

const TYPE_NAMES: Record<string, string> = {
  string: "VARCHAR",
  int64: "BIGINT",
  float64: "DOUBLE",
  timestamp: "TIMESTAMP WITH TIME ZONE",
  datetime: "TIMESTAMP",
  bytes: "BLOB",
};

export function typeName({ type, native }: { type: ColumnType; native?: string }): string {
  const element = elementOf(type);
  return native ?? (element ? `${typeName({ type: element })}[]` : TYPE_NAMES[type] ?? type.toUpperCase());
}
