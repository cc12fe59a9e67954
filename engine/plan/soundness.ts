import { ProjectError, UsageError } from "../base/errors.ts";
import type { Project } from "../project/project.ts";
import { type Request, resolveRequest } from "./request.ts";

/** Names and their ancestors are the same assets whatever else the project may have. */
const BY_NAME = /^(\d*\+)?\w+$/;

/** Throws all of the project's faults, unless it is certain that the request reaches none of them. */
export function requireSound(project: Project, { select = [], exclude }: Pick<Request, "select" | "exclude">): void {
  const { faults } = project;
  if (faults.length === 0) return;
  const atoms = select.flatMap((selector) => selector.split(/[\s,]+/)).filter(Boolean);
  const isByName = atoms.length > 0 && atoms.every((atom) => BY_NAME.test(atom));
  const reached = reachedBy(project, { select, exclude });
  const isSound = reached &&
    faults.every(({ assets, hidesAssets }) =>
      assets?.every((name) => !reached.has(name)) && (isByName || !hidesAssets)
    );
  if (!isSound) throw new ProjectError(faults.map(({ error }) => error));
}

/** Undefined when the selection fails, which a fault may well be the cause of. */
function reachedBy(project: Project, request: Request): Set<string> | undefined {
  try {
    return new Set(resolveRequest(project, request, 0).upstream);
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    if (project.faults.every(({ assets, hidesAssets }) => assets && !hidesAssets)) throw error;
    return undefined;
  }
}
