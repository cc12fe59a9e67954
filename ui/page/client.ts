import { createContext } from "preact";
import { useContext, useEffect, useState } from "preact/hooks";
import type { AssetLineage, LineageLookup } from "../../engine/analysis/lineage/types.ts";
import { describeError, ProjectError, UsageError } from "../../engine/base/errors.ts";
import type { AssetSummary, Catalog, Pulse, RunRequest } from "../api.ts";

const embedded = document.getElementById("answers")?.textContent;
const answers: Record<string, unknown> | undefined = embedded ? JSON.parse(embedded) : undefined;

/** False in an exported page, which has no server behind it. */
export const LIVE = answers === undefined;

export async function ask<T>(path: string, body?: object): Promise<T> {
  if (answers) return answers[path] as T;
  const post = body && { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(`api/${path}`, post).catch(() => {
    throw new UsageError("the server does not answer", { fix: "start it again with: headrace ui" });
  });
  const answer = await response.json();
  if (response.ok) return answer;
  throw new ProjectError(answer.errors.map((text: string) => new UsageError(text)));
}

export interface Loading<T> {
  value?: T;
  errors?: string[];
}

export function errorsOf(error: unknown): string[] {
  return (error instanceof ProjectError ? error.faults : [error]).map(describeError);
}

/**
 * Reloads when `key` or `version` changes. After a change of `version`, the old value stays until the new one arrives.
 */
export function useLoading<T>(key: string | undefined, load: () => Promise<T>, version?: unknown): Loading<T> {
  const [state, setState] = useState<Loading<T> & { key?: string }>({});
  useEffect(() => {
    if (key === undefined) return;
    let wanted = true;
    load().then((value) => ({ value }), (error) => ({ errors: errorsOf(error) }))
      .then((loaded) => wanted && setState({ ...loaded, key }));
    return () => void (wanted = false);
  }, [key, version]);
  return state.key === key ? state : {};
}

/** What every view shares. */
export interface Shared {
  catalog: Catalog;
  assets: Map<string, AssetSummary>;
  pulse?: Pulse;
  lineageOf: LineageLookup;
  /** Opens the dialog that plans a run. Absent where the page may start or cancel none. */
  materialize?(request: RunRequest): void;
}

export const SharedContext = createContext<Shared | undefined>(undefined);

export function useShared(): Shared {
  return useContext(SharedContext)!;
}

/** Fetches a path from the server, and again whenever the catalog changes. */
export function useAnswer<T>(path: string | undefined): Loading<T> {
  return useLoading(path, () => ask<T>(path!), useShared().catalog);
}

export function cachedLineage(): LineageLookup {
  const known = new Map<string, Promise<AssetLineage>>();
  return (name) => known.get(name) ?? known.set(name, ask(`assets/${name}/lineage`)).get(name)!;
}

const PULSE_MS = 1000;

export function usePulse(): Loading<Pulse> {
  const [pulse, setPulse] = useState<Loading<Pulse>>({});
  useEffect(() => {
    let last = "";
    const beat = async (): Promise<void> => {
      if (!document.hidden || !last) {
        const next: Loading<Pulse> = await ask<Pulse>("pulse")
          .then((value) => ({ value }), (error) => ({ errors: errorsOf(error) }));
        // During a run, update on every poll so that its timeline advances.
        if (JSON.stringify(next) !== last || next.value?.running.length) setPulse(next);
        last = JSON.stringify(next);
      }
      setTimeout(beat, PULSE_MS);
    };
    if (LIVE) beat();
  }, []);
  return pulse;
}
