import { digestText } from "../base/digest.ts";
import type { LedgerView } from "../state/ledger.ts";
import type { Note, Reading, Strategy } from "../state/strategy.ts";
import { accumulates, type Asset, isComputed, isUnrendered, mayNarrow, type SqlProducer } from "../graph/asset.ts";
import type { Project } from "../project/project.ts";
import type { FunctionCall } from "../sql/syntax/tree.ts";
import type { Narrowing } from "./narrowing.ts";
import { type Forecast, type ParentShape, parentShapes } from "./parents.ts";
import { impurityOf, isRandom, mayBeImpure } from "./purity.ts";
import { reachText } from "./reading.ts";

/** Raise it with any change that could give the same SQL another strategy. Stored ones are then worked out again. */
const ANALYSIS_VERSION = 1;

export interface AnalysisContext {
  project: Project;
  ledger: LedgerView;
}

type Shapes = ReadonlyMap<string, ParentShape>;

/** For an asset that is not computed, and for one that has not been analysed. */
export const UNANALYSED: Strategy = { key: "", text: "whole" };

/** The strategy in the ledger, if nothing that it rests on has changed. */
export function storedStrategy(context: AnalysisContext, asset: Asset, forecast?: Forecast): Strategy | undefined {
  const stored = context.ledger.get(asset.name)?.state.strategy;
  return stored?.key === (stored && keyOf(asset, shapesOf(context, asset, forecast), stored)) ? stored : undefined;
}

/** How a computed asset is to be built, over its parents as they are published or as `forecast` has them. */
export async function strategyOf(context: AnalysisContext, asset: Asset, forecast?: Forecast): Promise<Strategy> {
  if (!isComputed(asset)) return UNANALYSED;
  const stored = storedStrategy(context, asset, forecast);
  if (stored) return stored;
  if (isUnrendered(asset)) return { key: "", text: "decided once it is rendered", undecided: {} };
  const shapes = shapesOf(context, asset, forecast);
  const unknown = asset.producer.kind === "sql" && shapes.values().find(({ columns }) => !columns);
  if (unknown) {
    const likelyReads = await guessReads(context, asset, shapes);
    return { key: "", text: `decided once ${unknown.asset.name} is built`, undecided: { likelyReads } };
  }
  const found = asset.producer.kind === "sql"
    ? await analyseSql(context, asset, asset.producer, shapes)
    : assumeOfFunction(asset, shapes);
  // Empty lists are left out, since most models have none and every run reads every stored strategy.
  const filled = Object.entries(found).filter(([, value]) => value === true || Object.keys(value ?? {}).length > 0);
  const strategy: Partial<Strategy> = Object.fromEntries(filled);
  return { key: keyOf(asset, shapes, strategy), text: describe(asset, shapes, strategy), ...strategy };
}

/** What a proof gives if each parent's partition column is a date, or else a timestamp. No build rests on it. */
async function guessReads(context: AnalysisContext, asset: Asset, shapes: Shapes): Promise<Strategy["reads"]> {
  for (const type of ["date", "timestamp"] as const) {
    const guesses = new Map([...shapes].map(([name, shape]) => {
      const columns = shape.partitioning ? [{ name: shape.partitioning.field, type }] : [];
      return [name, shape.columns ? shape : { ...shape, columns, guessed: true }];
    }));
    const { reads } = await analyseSql(context, asset, asset.producer as SqlProducer, guesses);
    if (reads) return reads;
  }
  return undefined;
}

function shapesOf({ project: { assets }, ledger }: AnalysisContext, asset: Asset, forecast?: Forecast): Shapes {
  return mayNarrow(asset, assets) ? parentShapes(asset, assets, ledger, forecast) : new Map();
}

function keyOf(asset: Asset, shapes: Shapes, { unproved, unstable }: Partial<Strategy>): string {
  const parents = [...shapes].map(([name, { asset: parent, columns, partitioning, transparent }]) => [
    name,
    columns?.map((column) => `${column.name} ${column.type}`),
    partitioning,
    transparent && parent.codeVersion,
  ]);
  // Notes name lines, which move when a comment is edited although the code version stays.
  const noted = unproved || unstable
    ? [asset, ...shapes.values().flatMap((one) => one.transparent ? [one.asset] : [])]
    : [];
  const sources = noted.map(({ producer, place }) => [place, producer.kind === "sql" && producer.source]);
  const rest = parents.length + sources.length > 0 ? digestText(JSON.stringify([parents, sources])) : "";
  return `${ANALYSIS_VERSION}:${asset.codeVersion}${rest}`;
}

async function analyseSql(
  { project: { target: { dialect } } }: AnalysisContext,
  asset: Asset,
  { sql, incrementalSql }: SqlProducer,
  shapes: Shapes,
): Promise<Partial<Strategy>> {
  const tokens = [...sql.tokens, ...incrementalSql?.tokens ?? []];
  if (shapes.size === 0 && !mayBeImpure(tokens, dialect.vocabulary)) return {};
  const model = await (await import("./model_source.ts")).parseModel(asset, dialect);
  const query = model.query.kind === "failure" ? undefined : model.query;
  const { dateZones, unstable, stamps } = impurityOf(query, tokens, dialect.vocabulary, asset);
  const narrowing: Narrowing = shapes.size > 0
    ? await new (await import("./narrowing.ts")).Narrower(asset, model, shapes, dialect).narrow(
      unstable.filter((call) => !stamps.includes(call)),
    )
    : {};
  const isNarrowed = asset.selfDependency || Object.keys(narrowing.reads ?? {}).length > 0;
  const note = ({ name, at }: FunctionCall): Note => ({
    reason: dialect.vocabulary.now.has(name) || isRandom(name)
      ? `uses ${name}, so a rebuild would not give the same rows`
      : `uses ${name}, which is not known to give the same result each time`,
    at: model.locationAt(at),
    fix: "derive the value from the data, or list its column under volatile",
  });
  const reported = accumulates(asset) ? [] : unstable.filter(({ name }) => !/^read_|_scan$/.test(name));
  return {
    ...isNarrowed ? narrowing : { unproved: narrowing.unproved },
    dateZones: [...new Set([...dateZones, ...narrowing.dateZones ?? []])],
    unstable: [...new Map(reported.map((call) => [call.name, note(call)])).values()],
  };
}

/** A function cannot be analysed, so it gets the partitions that its deps ask for. */
function assumeOfFunction(asset: Asset, shapes: Shapes): Partial<Strategy> {
  const narrowed = asset.deps.filter((dep) => !dep.all && shapes.get(dep.asset)?.partitioning);
  if (narrowed.length === 0) return asset.selfDependency ? { unanchored: true } : {};
  const own = asset.selfDependency;
  return {
    reads: Object.fromEntries(narrowed.map(({ asset: name, lookback, lookahead }) => [name, {
      periods: { lookback, lookahead },
    }])),
    self: own?.lookback && !own.all ? { periods: { lookback: own.lookback, lookahead: 0 } } : undefined,
    assumed: true,
  };
}

function describe(asset: Asset, shapes: Shapes, { reads, self, views, assumed, dateZones }: Partial<Strategy>): string {
  const daily = dateZones ? ["rebuilt when the date changes"] : [];
  if (!reads && !asset.selfDependency) return ["whole", ...daily].join("; ");
  const own = asset.partitioning!;
  const reach = (name: string, reading: Reading): string =>
    reachText(own, name === asset.name ? own : shapes.get(name)!.partitioning!, reading);
  const direct = [asset, ...views?.map((name) => shapes.get(name)!.asset) ?? []].flatMap(({ deps }) => deps);
  const parents = [...new Set(direct.map((dep) => dep.asset))].flatMap((name) => {
    const { partitioning, transparent } = shapes.get(name)!;
    const text = reads?.[name]
      ? reach(name, reads[name])
      : (partitioning || transparent) && !views?.includes(name) && "whole";
    return text ? [`${name} ${text}`] : [];
  });
  const itself = !asset.selfDependency
    ? []
    : [self ? `itself ${reach(asset.name, self)}`.trim() : "all of its earlier rows"];
  const read = [...parents, ...itself];
  return [
    `${assumed ? "assumed: " : ""}by ${own.granularity}`,
    ...read.length > 0 ? [`reads ${read.join(", ")}`] : [],
    ...daily,
  ].join("; ");
}
