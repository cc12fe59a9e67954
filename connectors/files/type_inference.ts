import { type Column, type ColumnType, findColumn, toColumns } from "../../engine/table/columns.ts";
import { widest } from "../../engine/plan/evolve.ts";
import type { DataFile } from "./formats/data_file.ts";
import { inferredNames, matchFields } from "./names.ts";
import type { Options } from "./options.ts";
import { Profile } from "./values/profile.ts";
import type { Spelling } from "./values/spelling.ts";

/** The types and formats of a file's fields, inferred from its values. */
export class TypeInference {
  readonly #profiles: Profile[] = [];

  private constructor(readonly source: DataFile, readonly isWhole: boolean) {}

  static async of(source: DataFile, options: Options, signal: AbortSignal, sampleOnly = false): Promise<TypeInference> {
    const inference = new TypeInference(source, !sampleOnly);
    const add = (field: number, text: string, isString?: boolean): void =>
      (inference.#profiles[field] ??= new Profile(source, options)).add(text, isString);
    if (source.format === "parquet" && !options.columns) {
      const { constants = {} } = source.nativeScan ?? {};
      for (const [name, text] of Object.entries(constants)) if (text) add(source.fields.indexOf(name), text);
      return inference;
    }
    // A field that is declared as text, such as a version, says nothing of how the file writes numbers.
    const declared = toColumns(options.columns ?? {});
    const typed = new Set(
      matchFields(source, declared, options).filter((_, i) => declared[i].type !== "string").flat(),
    );
    for await (const records of source.records(sampleOnly)) {
      signal.throwIfAborted();
      for (const { cells, fault } of records) {
        if (fault) continue;
        cells.forEach((cell, field) => {
          if (typeof cell !== "string" || field >= source.fields.length || (options.columns && !typed.has(field))) {
            return;
          }
          const isString = source.format === "json" && cell[0] === '"';
          const text = isString ? JSON.parse(cell) as string : cell;
          if (!options.nullValues?.includes(text) && !(text === "" && source.quotesAllText)) add(field, text, isString);
        });
      }
    }
    return inference;
  }

  /** The conventions that fit a field's values. If several do, those that also fit the other fields are preferred. */
  possible(field: number, option: Spelling["option"]): string[] | undefined {
    const own = this.#profiles[field]?.possible(option);
    const others = this.#profiles.filter((profile) => !profile.isText).map((profile) => profile.possible(option));
    const shared = own?.filter((convention) => others.every((possible) => possible?.includes(convention) ?? true));
    return shared?.length ? shared : own;
  }

  typeOf(field: number, options: Options, exact: boolean): ColumnType | undefined {
    const mark = options.decimalMark ?? this.possible(field, "decimalMark")?.[0] ?? ".";
    return this.source.types?.[field]?.type ?? this.#profiles[field]?.type(mark, exact);
  }
}

/** A column whose type is inferred. `blank` means that no value has been seen in it yet. */
export type InferredColumn = Column & { blank?: boolean };

/** The narrowest columns that hold every value of these files, and are no narrower than the `stored` ones. */
export function inferColumns(
  inferences: Iterable<TypeInference>,
  stored: readonly Column[],
  options: Options,
): InferredColumn[] {
  const found = new Map<string, { name: string; type?: ColumnType }>();
  for (const inference of inferences) {
    inferredNames(inference.source, options).forEach((name, field) => {
      const before = findColumn(stored, name);
      const type = inference.typeOf(field, options, before !== undefined && before.type !== "float64");
      // An unnamed field with no values is a trailing delimiter, not a column. A sample cannot prove that.
      if (!type && !inference.source.fields[field] && inference.isWhole) return;
      const known = found.get(name.toLowerCase()) ?? { name: before?.name ?? name, type: before?.type };
      found.set(name.toLowerCase(), {
        ...known,
        type: type && known.type ? join(known.type, type) : type ?? known.type,
      });
    });
  }
  return [...found.values()].map(({ name, type }) => ({ name, type: type ?? "string", blank: !type }));
}

function join(a: ColumnType, b: ColumnType): ColumnType {
  if ([a, b].every((type) => /^(int64|float64|decimal[^[]*)$/.test(type)) && [a, b].includes("float64")) {
    return "float64";
  }
  return widest({ name: "", type: a }, { name: "", type: b })?.type ?? "string";
}
