import { lostConfiguration } from "../plan/unconfigured.ts";
import { TwinTargets } from "../project/twin_targets.ts";
import { describeError, redact } from "../base/errors.ts";
import { unconfiguredText } from "../plan/request.ts";
import type { Project } from "../project/project.ts";
import { openSnapshot } from "./session.ts";
import { Limiter } from "../base/waiting.ts";
import { sourceContext } from "./probe.ts";

export interface Diagnosis {
  /** An asset, or the target. */
  subject: string;
  status: "ok" | "warned" | "failed" | "unconfigured";
  message: string;
}

const AT_ONCE = 4;

/** Reaches the warehouse and the sources of these assets, and loads nothing. */
export async function diagnose(project: Project, names: readonly string[], signal: AbortSignal): Promise<Diagnosis[]> {
  const slots = new Limiter(AT_ONCE);
  const attempt = (subject: string, reach: () => Promise<string>): Promise<Diagnosis> =>
    slots.run(reach).then(
      (message) => ({ subject, status: "ok", message: redact(message) }),
      (error) => ({ subject, status: "failed", message: describeError(error) }),
    );
  const lost = new Map<string, string | undefined>();
  const warehouse = await attempt(`target ${project.targetName}`, async () => {
    await using snapshot = await openSnapshot(project, { signal });
    for (const name of names) lost.set(name, lostConfiguration(project, snapshot.ledger, project.assets.get(name)!));
    const { location } = project.target;
    if (!snapshot.warehouse?.tryWrite) return `${location} ${snapshot.warehouse ? "can be read" : "is in use"}`;
    await snapshot.warehouse.tryWrite({ signal });
    return `${location} can be read and written`;
  });
  const sources = names.map((name) => project.assets.get(name)!).flatMap((asset): Promise<Diagnosis>[] => {
    const { name, producer, missingEnv } = asset;
    if (lost.get(name)) return [Promise.resolve({ subject: name, status: "failed", message: lost.get(name)! })];
    if (producer.kind !== "connector" || !producer.connector.diagnose) return [];
    if (missingEnv.length > 0) {
      return [Promise.resolve({ subject: name, status: "unconfigured", message: unconfiguredText(missingEnv) })];
    }
    return [
      attempt(name, () => producer.connector.diagnose!(sourceContext({ project, now: Date.now }, asset, signal))),
    ];
  });
  const twins = project.warnings.filter((one) => one instanceof TwinTargets)
    .map((one): Diagnosis => ({
      subject: `target ${project.targetName}`,
      status: "warned",
      message: describeError(one),
    }));
  return [warehouse, ...twins, ...await Promise.all(sources)];
}
