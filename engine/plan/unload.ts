import { UsageError } from "../base/errors.ts";
import { didYouMean } from "../base/suggest.ts";
import { reachable } from "../graph/traversal.ts";
import type { Project } from "../project/project.ts";
import type { Request } from "./request.ts";

/** The request that removes one unit's rows from a loaded asset, and lets the models downstream follow. */
export function unloadRequest({ assets, children }: Project, asset: string, unit: string): Request {
  const { producer } = assets.get(asset) ?? {};
  if (!producer) throw new UsageError(`there is no asset "${asset}"`, { fix: didYouMean(asset, assets.keys()) });
  if (producer.kind !== "connector" || !producer.connector.unload) {
    throw new UsageError(`${asset} is not loaded from files or deliveries`, {
      fix: "name the files() or adobeFeed() asset that it is built from",
    });
  }
  const below = [...reachable([asset], (name) => children.get(name)!)]
    .filter((name) => name === asset || assets.get(name)!.producer.kind !== "connector");
  return { select: below, only: true, byName: false, unload: { asset, unit } };
}
