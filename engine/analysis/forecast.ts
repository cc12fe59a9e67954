import { type Asset, mayNarrow, parentsThroughViews } from "../graph/asset.ts";
import { reachable } from "../graph/traversal.ts";
import type { Strategy } from "../state/strategy.ts";
import type { Column } from "../table/columns.ts";
import type { Models } from "./lineage/models.ts";
import { type AnalysisContext, storedStrategy, strategyOf, UNANALYSED } from "./strategy.ts";

/** Tells what assets will be like once their parents are built. It needs no warehouse. */
export class Forecaster {
  #models?: Promise<Models>;

  constructor(private readonly context: AnalysisContext) {}

  async strategies(names: Iterable<string>): Promise<Map<string, Strategy>> {
    const { context } = this;
    const { assets } = context.project;
    const forecast = new Map<string, Column[] | undefined>();
    const strategies = new Map<string, Strategy>();
    for (const name of names) {
      const asset = assets.get(name)!;
      const narrows = mayNarrow(asset, assets);
      for (const parent of narrows ? parentsThroughViews(asset, assets) : []) {
        if (this.#isEdited(parent)) {
          forecast.set(parent.name, (await (await this.#bound()).schema(parent.name)).columns);
        }
      }
      // A model that is built whole and is stale anyway gains nothing from being analysed before its run.
      const known = storedStrategy(context, asset, forecast) ??
        (!narrows && this.#isEdited(asset) ? UNANALYSED : undefined);
      strategies.set(name, known ?? await strategyOf(context, asset, forecast));
    }
    return strategies;
  }

  /** The columns that a built model would get from its next build, where they may change and can be told. */
  async changedColumns(asset: Asset): Promise<Column[] | undefined> {
    const { project: { assets, target }, ledger } = this.context;
    if (!ledger.get(asset.name)?.readable) return undefined;
    if (asset.producer.kind === "function") {
      return asset.producer.columns.map((column) => ({ ...column, native: target.dialect.typeName(column) }));
    }
    const { settled } = ledger.get(asset.name)!.state;
    const ancestors = reachable([asset.name], (name) => assets.get(name)!.deps.map((dep) => dep.asset));
    const mayChange = asset.deps.some((dep) => settled?.[dep.asset] !== ledger.get(dep.asset)?.state.data) ||
      ancestors.values().some((name) => this.#isEdited(assets.get(name)!));
    if (asset.producer.kind !== "sql" || !mayChange) return undefined;
    const models = await this.#bound();
    // Another engine types the same expressions in another way.
    if ((await models.local())?.target.dialect !== target.dialect) return undefined;
    return (await models.schema(asset.name)).columns;
  }

  #isEdited({ name, codeVersion }: Asset): boolean {
    const entry = this.context.ledger.get(name);
    return !entry?.readable || entry.state.code !== codeVersion;
  }

  #bound(): Promise<Models> {
    const { project, ledger } = this.context;
    return this.#models ??= import("./lineage/models.ts").then(({ Models }) => new Models(project, ledger));
  }
}
