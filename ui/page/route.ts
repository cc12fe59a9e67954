import { useEffect, useState } from "preact/hooks";

export type Params = Record<string, string | undefined>;

/** The whole state of a view is kept after the `#`, so that links also work in an exported file. */
export interface Route {
  path: string[];
  params: Params;
}

export function href(path: readonly string[], params: Params = {}): string {
  const query = String(new URLSearchParams(Object.entries(params).filter(([, value]) => value) as string[][]));
  return `#/${path.map(encodeURIComponent).join("/")}${query && `?${query}`}`;
}

export function currentRoute(): Route {
  const [, path, query] = /^#?\/?([^?]*)\??(.*)$/s.exec(location.hash)!;
  return { path: path.split("/"), params: Object.fromEntries(new URLSearchParams(query)) };
}

/** This view with some of its parameters changed. */
export function hrefWith(changes: Params): string {
  const { path, params } = currentRoute();
  return href(path, { ...params, ...changes });
}

export function go(link: string, how: "push" | "replace" = "push"): void {
  history[how === "push" ? "pushState" : "replaceState"](null, "", link);
  dispatchEvent(new Event("hashchange"));
}

export function useRoute(): Route {
  const [route, setRoute] = useState(currentRoute);
  useEffect(() => {
    const follow = (): void => setRoute(currentRoute());
    addEventListener("hashchange", follow);
    follow();
    return () => removeEventListener("hashchange", follow);
  }, []);
  return route;
}

/** Calls the action of a key that is pressed outside fields and dialogs. */
export function useKeys(actions: Record<string, (() => void) | undefined>): void {
  useEffect(() => {
    const press = (event: KeyboardEvent): void => {
      const busy = (event.target as Element).closest("input, select") || document.querySelector("dialog[open]");
      if (busy || event.ctrlKey || event.metaKey || event.altKey || !actions[event.key]) return;
      event.preventDefault();
      actions[event.key]!();
    };
    addEventListener("keydown", press);
    return () => removeEventListener("keydown", press);
  });
}
