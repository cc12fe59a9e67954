import { dictOf } from "../../engine/project/template/jinja2/members.ts";
import {
  type Callable,
  type Dict,
  fail,
  own,
  repr,
  str,
  TemplateObject,
  truthy,
  type Value,
  withNames,
} from "../../engine/project/template/values.ts";
import { type Attributes, dict, method } from "./object.ts";

export const PARTS = ["database", "schema", "identifier"] as const;
type Part = typeof PARTS[number];

/** Which parts of a name are quoted, or are written at all. */
export type Policy = Record<Part, boolean>;
export const ALL_PARTS: Policy = { database: true, schema: true, identifier: true };

/** What dbt calls an ephemeral model in the SQL that reads it. */
export const CTE_PREFIX = "__dbt__cte__";

export interface RelationFields extends Record<Part, string | null> {
  type?: string | null;
  quoting: Policy;
  included?: Policy;
  quote(name: string): string;
  onRender?(): void;
}

/** dbt's `Relation`: the name of a table, which prints as SQL. */
export class Relation extends TemplateObject {
  constructor(readonly fields: RelationFields) {
    super((name) => own(this.#attributes(), name), {
      text: () => this.text,
      repr: () => `<Relation ${this.text}>`,
      isMapping: true,
      identity: () => ({ kind: "relation", key: this.text }),
    });
  }

  static from(value: Value): Relation {
    return value instanceof Relation ? value : fail(`${repr(value)} is not a relation`, "pass ref(), source() or this");
  }

  get text(): string {
    const { fields } = this;
    const { quoting, quote, included = ALL_PARTS } = fields;
    return PARTS.filter((part) => included[part] && fields[part] !== null)
      .map((part) => quoting[part] ? quote(fields[part]!) : fields[part]).join(".");
  }

  with(change: Partial<RelationFields>): Relation {
    return new Relation({ ...this.fields, ...change });
  }

  #withPath(path: Dict): Relation {
    const named = PARTS.filter((part) => path.has(part));
    return this.with(
      Object.fromEntries(named.map((part) => [part, path.get(part) === null ? null : str(path.get(part)!)])),
    );
  }

  #attributes(): Attributes {
    const { database, schema, identifier, type = null, quoting, included = ALL_PARTS, quote, onRender } = this.fields;
    const changing = (key: "quoting" | "included", policy: Policy): Callable => (args, keywords) =>
      this.with({
        [key]: withPolicy(policy, new Map([...args.map((it, at): [Value, Value] => [PARTS[at], it]), ...keywords])),
      });
    const metadata = dict({ type: "BaseRelation" });
    const kinds = ["table", "view", "cte", "materialized_view", "pointer", "function"].map((
      kind,
    ) => [`is_${kind}`, type === kind]);
    const informationSchema = withNames(
      "view_name",
      (view = null) =>
        this.with({
          schema: "INFORMATION_SCHEMA",
          identifier: view === null ? null : str(view),
          quoting: { ...quoting, schema: false, identifier: false },
        }),
    );
    return {
      database,
      project: database,
      schema,
      dataset: schema,
      identifier,
      name: identifier,
      table: identifier,
      type,
      ...Object.fromEntries(kinds),
      metadata,
      path: dict({ database, schema, identifier }),
      quote_policy: dict(quoting),
      include_policy: dict(included),
      quote_character: quote("")[0],
      get: withNames("key default", (key, otherwise = null) => this.attribute(str(key)) ?? otherwise),
      render: method(() => (onRender?.(), this.text)),
      quoted: withNames("identifier", (name) => quote(str(name))),
      include: changing("included", included),
      quote: changing("quoting", quoting),
      replace_path: (args, keywords) => this.#withPath(dictOf(args, keywords)),
      incorporate: withNames(
        "path type quote_policy include_policy",
        (path, kind, quoted, shown) =>
          this.#withPath(path instanceof Map ? path : new Map()).with({
            type: kind === undefined ? type : kind as string | null,
            quoting: withPolicy(quoting, quoted),
            included: withPolicy(included, shown),
          }),
      ),
      without_identifier: method(() => this.with({ identifier: null })),
      information_schema: informationSchema,
      information_schema_only: informationSchema,
      matches: withNames(
        PARTS.join(" "),
        (...wanted) =>
          PARTS.every((part, at) => !wanted[at] || str(wanted[at]).toLowerCase() === this.fields[part]?.toLowerCase()),
      ),
      create: creating(this.fields),
    };
  }
}

/** A policy with the parts that `given`, a dict, sets. */
export function withPolicy(policy: Policy, given: Value | undefined): Policy {
  const set = PARTS.filter((part) => given instanceof Map && (given.get(part) ?? null) !== null);
  return { ...policy, ...Object.fromEntries(set.map((part) => [part, truthy((given as Dict).get(part))])) };
}

/** `api.Relation.create` */
export function creating({ quote }: Pick<RelationFields, "quote">): Callable {
  return withNames("database schema identifier type quote_policy include_policy", (...args) => {
    const [database, schema, identifier, type] = args.map((part = null) => part === null ? null : str(part));
    const [quoting, included] = args.slice(4).map((given) => withPolicy(ALL_PARTS, given));
    return new Relation({ database, schema, identifier, type, quote, quoting, included });
  });
}
