import { widest } from "../../engine/plan/evolve.ts";
import { type Column, type ColumnType, findColumn } from "../../engine/table/columns.ts";
import type { Conventions } from "./conventions.ts";
import type { DataFile } from "./formats/data_file.ts";
import type { Headers } from "./headers.ts";
import { type FileColumn, quoted } from "./names.ts";
import type { Options } from "./options.ts";
import type { TypeInference } from "./type_inference.ts";
import { Oddities } from "./values/oddities.ts";
import { isNumeric, type NumberHints, Profile } from "./values/profile.ts";

/** What is known of the table that files are loaded into. */
export interface TableKnowledge {
  /** Inferred types are no narrower than these. */
  stored: readonly Column[];
  /** Columns that are not among `stored`, and yet stay text. */
  keptText: readonly Column[];
  /** The names of the stored columns that may never have had a value. */
  mayBeBlank: ReadonlySet<string>;
  isBlank(column: Column): Promise<boolean>;
  headers: Headers;
  conventions: Conventions;
}

export interface InferredColumn extends FileColumn {
  /** It has values in these files. That is not looked into for Parquet, unless a type depends on it. */
  hasValues: boolean;
  /** The value that made it text, and what to do about it. */
  whyText?: string;
  /** The file whose last cell, which may be half written, is its only value. */
  restsOn?: DataFile;
}

interface Field {
  inference: TypeInference;
  index: number;
}

const MARKS = [".", ","];

/** The narrowest columns that hold every value of these files, and every stored one. */
export async function inferColumns(
  inferences: TypeInference[],
  table: TableKnowledge,
  options: Options,
): Promise<InferredColumn[]> {
  // A header alone may be cut off, so it names columns only while there are no others.
  const hasColumns = table.stored.length > 0 || inferences.some(({ hasRows }) => hasRows);
  const counted = inferences.filter(({ hasRows }) => hasRows || !hasColumns);
  // A later file can show that two spellings are two columns, so all headers are seen before any is used.
  for (const { source } of counted) table.headers.namesOf(source);
  const found = new Map<string, Field[]>();
  for (const inference of counted) {
    const names = table.headers.namesOf(inference.source);
    table.conventions.learn(inference, names);
    for (const [index, name] of names) found.getOrInsert(name, []).push({ inference, index });
  }
  const columns: InferredColumn[] = [];
  for (const [name, fields] of found) {
    const column = await new ColumnInference(name, fields, table, options).infer();
    // An unnamed field with no values is a trailing delimiter, not a column. A sample cannot prove that.
    const isNameless = fields.every(({ inference, index }) =>
      inference.isWhole && inference.source.fields[index] === ""
    );
    if (column.hasValues || !isNameless) columns.push(column);
  }
  // A last cell may have proved something since.
  for (const inference of counted) table.conventions.learn(inference, table.headers.namesOf(inference.source));
  return columns;
}

class ColumnInference {
  #stored?: Column;
  /** Parquet fields that have a type and no value. */
  readonly #empty = new Set<Field>();

  constructor(
    private readonly name: string,
    private readonly fields: Field[],
    private readonly table: TableKnowledge,
    private readonly options: Options,
  ) {
    this.#stored = findColumn(table.stored, name) ?? findColumn(table.keptText, name);
  }

  async infer(): Promise<InferredColumn> {
    const { name, fields, table } = this;
    const stored = this.#stored;
    const mayBeBlank = !stored || table.mayBeBlank.has(stored.name);
    const disagrees = new Set([stored?.type, ...this.#types()].filter(Boolean)).size > 1;
    for (const field of disagrees ? fields : []) {
      const { inference: { source }, index } = field;
      if (source.types?.[index] && !await source.hasValues!(index)) this.#empty.add(field);
    }
    const hasLastCell = fields.some(({ inference, index }) => inference.lastCell?.field === index);
    const mayDiffer = hasLastCell || this.#types().some((type) => type !== stored?.type);
    if (stored && mayBeBlank && mayDiffer && await table.isBlank(stored)) this.#stored = undefined;
    const restsOn = this.#takeLastCells();
    const hasEmptyText = fields.some(({ inference, index }) =>
      inference.isWhole && inference.profile(index).hasEmptyText
    );
    const types = this.#types();
    const [empty] = this.#empty;
    const type = this.#type() ?? stored?.type ?? empty?.inference.source.types?.[empty.index]?.type ?? "string";
    const isStated = fields.every(({ inference, index }) => inference.source.types?.[index]);
    return {
      name,
      type,
      fieldIn: new Map(fields.map(({ inference, index }) => [inference.source, index])),
      blank: types.length === 0 && mayBeBlank && !hasEmptyText,
      hasValues: types.length > 0 && (!isStated || disagrees),
      whyText: type === "string" && this.#stored?.type !== "string" ? this.#whyText() : undefined,
      restsOn,
    };
  }

  #types(): ColumnType[] {
    return this.fields.flatMap((field) => {
      const { inference, index } = field;
      if (this.#empty.has(field)) return [];
      return inference.source.types?.[index]?.type ?? inference.profile(index).type(this.#hints(field)) ?? [];
    });
  }

  #type(): ColumnType | undefined {
    const types = [...this.#stored ? [this.#stored.type] : [], ...this.#types()];
    return types.length > 0 ? types.reduce(join) : undefined;
  }

  #hints({ inference, index }: Field): NumberHints {
    const { name, table: { conventions }, options: { decimalMark } } = this;
    const profile = inference.profile(index);
    const own = profile.possible("decimalMark") ?? ["."];
    const narrow = (valid: string[]): string[] =>
      decimalMark ? [decimalMark] : conventions.narrow(valid, "decimalMark", inference, index, name);
    const outside = profile.mayBeLists ? narrow(MARKS) : [];
    return {
      marks: narrow(own),
      isMarkShown: outside.length === 1 && own.includes(outside[0]),
      stored: this.#stored?.type,
      areDecimals: inference.source.format === "parquet" && index >= 0,
    };
  }

  /** A last cell that looks like the start of a value of the column's type is left out, and so is later rejected. */
  #takeLastCells(): DataFile | undefined {
    const cut = this.fields.filter(({ inference, index }) => inference.lastCell?.field === index);
    const type = cut.length > 0 ? this.#type() : undefined;
    for (const field of cut) {
      const { text } = field.inference.lastCell!;
      const alone = new Profile(this.options, false);
      alone.add(text, "plain");
      const own = alone.type({ marks: alone.possible("decimalMark") ?? MARKS, isMarkShown: true });
      if (!type || !own || join(type, own) !== "string" || !couldStart(type, text)) field.inference.acceptLastCell();
    }
    return !type && cut.length === 1 ? cut[0].inference.source : undefined;
  }

  #whyText(): string | undefined {
    const blame = (source: DataFile, { text, line }: { text: string; line?: number }, fix: string): string =>
      `because of ${quoted([text])} at ${source.label}${line ? `:${line}` : ""}; ${fix}`;
    const profiles = this.fields.map(({ inference, index }) => inference.profile(index));
    const sources = this.fields.map(({ inference }) => inference.source);
    const oddities = profiles.map(({ oddities }, at): [DataFile, Oddities] => [sources[at], oddities]);
    const odd = Oddities.explain(this.name, oddities, this.#stored?.type);
    if (odd) return blame(odd.place, odd, odd.fix);
    if (profiles.some((profile) => profile.oddities.hasTexts)) return undefined;
    for (const [at, field] of this.fields.entries()) {
      const pair = profiles[at].doubtfulComma(this.#hints(field));
      if (pair) return blame(sources[at], pair, 'if it is a number, set "decimalMark" to "." or ","');
    }
  }
}

function couldStart(type: ColumnType, text: string): boolean {
  if (isNumeric(type)) return /^-?(\d[\d.,]*([.,]|e[-+]?)|\.)?$/i.test(text);
  if (type === "boolean") return ["true", "false"].some((word) => word.startsWith(text.toLowerCase()));
  return (type === "date" || type === "timestamp") && /^\d[\d\s/.:,T+-]*([a-z]{1,9}[\s\d-]*)?$/i.test(text);
}

function join(a: ColumnType, b: ColumnType): ColumnType {
  if (isNumeric(a) && isNumeric(b) && [a, b].includes("float64")) return "float64";
  return widest({ name: "", type: a }, { name: "", type: b })?.type ?? "string";
}
