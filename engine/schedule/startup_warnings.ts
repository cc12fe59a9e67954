import { describeError } from "../base/errors.ts";
import { unconfiguredText } from "../plan/request.ts";
import type { Asset } from "../graph/asset.ts";
import type { Project } from "../project/project.ts";
import { listKeys } from "../table/partitions.ts";

/** Warnings that are logged once when the project loads, rather than on every pass. */
export function startupWarnings(project: Project, assets: readonly Asset[]): string[] {
  const names = (some: Asset[]): string => listKeys(some.map(({ name }) => name));
  const byReason = Map.groupBy(
    assets.filter((one) => one.missingEnv.length > 0),
    (one) => unconfiguredText(one.missingEnv),
  );
  const alwaysPolled = assets.filter(({ producer, options, missingEnv }) =>
    producer.kind === "connector" && !producer.connector.probe && !options.refresh && missingEnv.length === 0
  );
  return [
    ...project.warnings.map(describeError),
    ...[...byReason].map(([reason, some]) => `passing over ${names(some)} as unconfigured: ${reason}`),
    ...alwaysPolled.length > 0 ? [`polling ${names(alwaysPolled)} on every pass; set refresh to poll less often`] : [],
  ];
}
