import type { Strategy } from "../state/strategy.ts";
import type { Models } from "./lineage/models.ts";
import { type Asset, mayNarrow, parentsThroughViews } from "../graph/asset.ts";
import type { Column } from "../table/columns.ts";
import { type AnalysisContext, storedStrategy, strategyOf, UNANALYSED } from "./strategy.ts";

/** The strategies that these assets are expected to have once their parents are built. It needs no warehouse. */
export async function forecastStrategies(
  context: AnalysisContext,
  names: Iterable<string>,
): Promise<Map<string, Strategy>> {
  const { project, ledger } = context;
  const isEdited = ({ name, codeVersion }: Asset): boolean =>
    !ledger.get(name)?.readable || ledger.get(name)!.state.code !== codeVersion;
  let models: Models | undefined;
  const forecast = new Map<string, Column[] | undefined>();
  const strategies = new Map<string, Strategy>();
  for (const name of names) {
    const asset = project.assets.get(name)!;
    const narrows = mayNarrow(asset, project.assets);
    for (const parent of narrows ? parentsThroughViews(asset, project.assets).filter(isEdited) : []) {
      models ??= new (await import("./lineage/models.ts")).Models(project, ledger);
      forecast.set(parent.name, (await models.schema(parent.name)).columns);
    }
    // A model that is built whole and is stale anyway gains nothing from being analysed before its run.
    const known = storedStrategy(context, asset, forecast) ?? (!narrows && isEdited(asset) ? UNANALYSED : undefined);
    strategies.set(name, known ?? await strategyOf(context, asset, forecast));
  }
  return strategies;
}
