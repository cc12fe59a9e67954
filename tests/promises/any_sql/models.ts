// Composes queries into the models of one project. It knows SQL, and nothing of how Headrace analyses it.
import { drawGrid } from "./history.ts";
import { QUERIES } from "./queries.ts";

/**
 * What a model is made of. A plain one keeps each UTC day apart, a bounded one also looks a fixed distance or changes
 * zone, and a risky one has a construct that may reach anywhere. The kinds steer the mix and label the tally; no
 * expected value depends on them.
 */
export const KINDS = ["plain", "bounded", "risky"];

const keepsUtcDays = ({ granularity, timeZone }) => granularity !== "month" && timeZone === "UTC";

/** Writes one model. In its SQL, `@x` reads the asset `x`, and `@x[lookback=1]` does so with an option. */
class Composer {
  /** The most daring kind of construct used so far. */
  kind = "plain";
  /** The unpartitioned views and tables that the model needs. */
  helpers = [];
  readsMonths = false;
  #ctes = [];
  #depth = 0;
  #inHelper = false;

  constructor(random, name, allowed, parents) {
    Object.assign(this, { random, name, allowed, parents });
  }

  /** One of the options. After a risky one, another is rare, since a lone fault is the hardest to notice. */
  choose({ plain, bounded = [], risky = [] }) {
    const { random, allowed } = this;
    const dares = allowed === "risky" && risky.length > 0 && random.chance(this.kind === "risky" ? 0.04 : 0.3);
    const reaches = allowed !== "plain" && bounded.length > 0 && random.chance(0.45);
    const [kind, options] = dares ? ["risky", risky] : reaches ? ["bounded", bounded] : ["plain", plain];
    this.uses(kind);
    return random.pick(options);
  }

  uses(kind) {
    if (KINDS.indexOf(kind) > KINDS.indexOf(this.kind)) this.kind = kind;
  }

  /** A query with a WITH clause of its own, whose names may hide those of an outer one. */
  statement(depth) {
    const outer = this.#ctes;
    this.#ctes = [];
    const query = this.#query(depth);
    const list = this.#ctes.map(({ definition }) => definition).join(",\n");
    this.#ctes = outer;
    return { ...query, sql: list ? `with ${list}\n${query.sql}` : query.sql };
  }

  #query(depth) {
    const outer = this.#depth;
    this.#depth = depth;
    const query = this.random.weighted(...QUERIES)(this);
    this.#depth = outer;
    return query;
  }

  /** Something to put after FROM, as `{ from, types, size }`. */
  input() {
    const { random } = this;
    const depth = this.#depth - 1;
    if (this.#ctes.length > 0 && random.chance(0.3)) return random.pick(this.#ctes);
    if (depth === 0) return this.#parent();
    // A query's second input is shallower than its first, which keeps a deep model from being a huge one.
    this.#depth = random.chance(0.25) ? Math.min(depth, 2) : 1;
    return random.weighted(
      [10, () => this.#cte(depth)],
      [7, () => {
        const query = this.statement(depth);
        return { ...query, from: `(${query.sql})` };
      }],
      [2, () => this.#helper(depth)],
    )();
  }

  #cte(depth) {
    const { random } = this;
    const query = this.#query(depth);
    // A CTE may take the name of an asset, which `ref` must still reach.
    const hides = random.chance(0.1) && !this.#ctes.some(({ from }) => from === "events");
    const from = hides ? "events" : `c${this.#ctes.length + 1}`;
    const definition = `${from} as ${random.maybe(0.1, "materialized ")}(${query.sql})`;
    this.#ctes.push({ ...query, from, definition });
    return this.#ctes.at(-1);
  }

  #helper(depth) {
    const outer = this.#inHelper;
    this.#inHelper = true;
    const query = this.statement(depth);
    this.#inHelper = outer;
    const name = `${this.name}_part${this.helpers.length + 1}`;
    const materialized = this.choose({ plain: ["view"], risky: ["view", "table"] });
    this.helpers.push({ name, sql: query.sql, config: { materialized } });
    return { ...query, from: `@${name}` };
  }

  #parent() {
    const { random } = this;
    const { sources, models } = this.parents;
    const candidates = models.length > 0 && random.chance(0.2) ? [...models, sources[0]] : sources;
    const byTs = candidates.filter(({ partitionBy }) => partitionBy.field !== "due");
    const parent = this.choose({
      plain: byTs.filter(({ partitionBy, kind = "plain" }) => keepsUtcDays(partitionBy) && kind === "plain"),
      bounded: byTs,
      risky: random.chance(0.25) ? candidates : [],
    });
    this.readsMonths ||= parent.readsMonths || parent.partitionBy.granularity === "month";
    const hinted = !this.#inHelper && this.allowed !== "plain" && random.chance(0.08);
    const hint = hinted ? `[${random.oneOf("lookback=1", "lookback=1", "lookback=2", "lookahead=1")}]` : "";
    const ref = `@${parent.name}${hint}`;
    const from = parent.partitionBy.field === "day" ? `(select day as ts, * exclude (day) from ${ref})` : ref;
    return { from, types: parent.types, size: parent.size ?? 25 };
  }
}

function drawModel(random, name, parents) {
  const allowed = random.weighted([1, "plain"], [3, "bounded"], [6, "risky"]);
  const g = new Composer(random, name, allowed, parents);
  const { sql, types, size } = g.statement(random.weighted([8, 1], [8, 2], [3, 3], [1, 4]));
  const field = g.choose({ plain: ["ts", "ts", "ts", "day"], risky: random.chance(0.15) ? ["due"] : [] });
  const mix = allowed === "plain" ? { hours: 0, zoned: 0 } : { hours: g.readsMonths ? 0.1 : 0.9 };
  const grid = drawGrid(random, field === "due" ? types.due : types.ts, mix);
  if (grid.granularity === "hour" || grid.timeZone !== "UTC") g.uses("bounded");
  // Each batch costs a commit, so sizes are chosen to give a few of them.
  const span = { hour: 500, day: 22, month: 4 }[grid.granularity] *
    (g.readsMonths && grid.granularity !== "month" ? 6 : 1);
  const batches = random.chance(0.3) ? random.weighted([6, 2], [3, 3], [1, 6]) : undefined;
  const config = {
    partition_by: { field, granularity: grid.granularity, time_zone: grid.timeZone },
    batch_size: batches && Math.ceil(span / batches),
  };
  const model = {
    name,
    sql: field === "day" ? `select ts as day, due, k, v from (${sql})` : sql,
    config,
    partitionBy: { field, ...grid },
    types,
    size,
    kind: g.kind,
    readsMonths: g.readsMonths,
  };
  return [...g.helpers, model];
}

/** `count` partitioned models and the unpartitioned ones that they read, parents first. */
export function drawModels(random, sources, count) {
  const all = [];
  for (let index = 1; index <= count; index++) {
    const models = all.filter(({ partitionBy, size }) => partitionBy && size <= 100);
    all.push(...drawModel(random, `m${index}`, { sources, models }));
  }
  return all;
}

const REF = /@(\w+)(?:\[(.*?)\])?/g;

export function parentsOf({ sql }) {
  return [...new Set(Array.from(sql.matchAll(REF), ([, name]) => name))];
}

export function modelFile({ sql, config }) {
  const options = Object.entries(config).filter(([, value]) => value).map(([key, value]) =>
    `${key}=${JSON.stringify(value)}`
  );
  const body = sql.replace(REF, (_, name, hint) => `{{ ref('${name}'${hint ? `, ${hint}` : ""}) }}`);
  return `{{ config(${options.join(", ")}) }}\n${body}`;
}

export function plainSql({ sql }) {
  return sql.replace(REF, "main.$1");
}
