import { existsSync } from "node:fs";
import { digest } from "../base/digest.ts";
import { HeadraceError } from "../base/errors.ts";
import { Limiter } from "../base/waiting.ts";
import { isComputed } from "../graph/asset.ts";
import { reachable } from "../graph/traversal.ts";
import { selectAssets } from "../plan/select.ts";
import type { QueryContext } from "../warehouse/warehouse.ts";
import type { Session } from "./session.ts";

const NOTE = "reader copy";
/** The scheduler's passes overlap, and only one may write the file. */
const turns = new Limiter(1);

/** Replaces the target's copy for readers if its assets have changed. Gives a warning if it has to stay as it is. */
export function updateReaderCopy(session: Session, call: QueryContext): Promise<string | undefined> {
  const { project, ledger, warehouse } = session;
  const { path, select } = project.target.readerCopy!;
  if (project.faults.length > 0) {
    return Promise.resolve(`${path} stays as it was until the project's errors are mended`);
  }
  const chosen = selectAssets(project, select).filter((name) => ledger.get(name)?.readable);
  const versionNow = (): string =>
    digest(
      chosen.map((
        name,
      ) => [project.assets.get(name)!.table, ledger.get(name)?.state.data, ledger.get(name)?.state.comments]),
    );
  return turns.run(async () => {
    const version = versionNow();
    const written = ledger.note(NOTE) as { path: string; version?: string } | undefined;
    const isOurs = written?.path === path.replace(project.root, "");
    if (chosen.length === 0 || (isOurs && written.version === version && existsSync(path))) return undefined;
    if (!isOurs && existsSync(path)) {
      throw new HeadraceError(`${path} exists, and is not this project's copy for readers`, {
        fix: "delete it, or give publish another path",
      });
    }
    const behind = firstBehind(session, chosen);
    if (behind) return `${path} stays as it was, since its tables would disagree: ${behind} is behind its parents`;
    const note = { path: path.replace(project.root, "") };
    if (!isOurs) await ledger.saveNote(NOTE, note, call);
    const tables = chosen.map((name) => ({
      from: ledger.get(name)!.state.table,
      table: project.assets.get(name)!.table,
    }));
    if (await warehouse.writeCopy!(path, tables, () => versionNow() === version, call)) {
      await ledger.saveNote(NOTE, { ...note, version }, call);
    }
  });
}

/**
 * Tables agree when they come from the same rows of each asset that they share. So only an asset that lies between two
 * of them, or beside one on the way from a shared ancestor, has to be up to date.
 */
function firstBehind({ project: { assets }, ledger }: Session, chosen: string[]): string | undefined {
  const parentsOf = (name: string): string[] => assets.get(name)!.deps.map((dep) => dep.asset);
  const uses = new Map<string, number>();
  for (const name of chosen) for (const one of reachable([name], parentsOf)) uses.set(one, (uses.get(one) ?? 0) + 1);
  return uses.keys().find((name) => {
    const state = ledger.get(name)?.state;
    if (!state || !isComputed(assets.get(name)!)) return false;
    // If every chosen table reads through this asset, then all of them are behind alike.
    if (uses.get(name) === chosen.length && !chosen.some((other) => readsPast(other, name))) return false;
    return parentsOf(name).some((parent) => state.settled?.[parent] !== ledger.get(parent)?.state.data);
  });

  function readsPast(reader: string, name: string): boolean {
    const around = reachable([reader], (one) => one === name ? [] : parentsOf(one));
    return !reachable(parentsOf(name), parentsOf).isDisjointFrom(around);
  }
}
