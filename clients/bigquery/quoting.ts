import { SCRATCH_PREFIX, type TableName } from "../../engine/warehouse/warehouse.ts";

/** The project and dataset of tables that name none. */
export interface DefaultDataset {
  project: string;
  dataset: string;
  /** For scratch tables, if they have a dataset of their own. */
  stagingDataset?: string;
  /** For an environment: production's dataset, in whose location it has to be. */
  beside?: string;
}

export interface TableId {
  projectId: string;
  datasetId: string;
  tableId: string;
}

const ESCAPES: Record<string, string> = { "\n": "\\n", "\r": "\\r", "\t": "\\t" };

function enclosed(text: string, mark: string): string {
  const escaped = text.replace(/[\\'`\p{Cc}]/gu, (char) => {
    if (char === mark || char === "\\") return `\\${char}`;
    if (char === "'" || char === "`") return char;
    return ESCAPES[char] ?? `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`;
  });
  return mark + escaped + mark;
}

/** How to tokenize GoogleSQL. */
export const LEXICAL_RULES = { doubleQuotedStrings: true };

export function quote(identifier: string): string {
  return enclosed(identifier, "`");
}

export function stringLiteral(text: string): string {
  return enclosed(text, "'");
}

export function tableId(defaults: DefaultDataset, { schema, name }: TableName): TableId {
  schema ??= (name.startsWith(SCRATCH_PREFIX) && defaults.stagingDataset) || defaults.dataset;
  // Split at the last dot, because a domain-scoped project id contains dots.
  const dot = schema.lastIndexOf(".");
  return {
    projectId: dot < 0 ? defaults.project : schema.slice(0, dot),
    datasetId: schema.slice(dot + 1),
    tableId: name,
  };
}

export function relationOf({ projectId, datasetId, tableId }: TableId): string {
  return quote(`${projectId}.${datasetId}.${tableId}`);
}
