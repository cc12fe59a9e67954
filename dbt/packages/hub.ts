import { HeadraceError, UsageError } from "../../engine/base/errors.ts";
import { DBT_VERSION } from "../globals.ts";
import { download } from "./download.ts";
import { compareVersions, isPrerelease, isVersion, satisfies } from "./semver.ts";

const DBT_HUB = "https://hub.getdbt.com/";

interface Release {
  downloads: { tarball: string };
  require_dbt_version?: string | string[];
}

export interface HubPackage {
  /** `owner/name`, as the hub has it now. */
  id: string;
  versions: Record<string, Release>;
}

/** dbt's package hub, or a server with the same API. */
export class Hub {
  readonly #packages = new Map<string, Promise<HubPackage>>();

  constructor(private readonly signal: AbortSignal, private readonly url = DBT_HUB) {}

  get(id: string): Promise<HubPackage> {
    if (!this.#packages.has(id)) this.#packages.set(id, this.#fetch(id));
    return this.#packages.get(id)!;
  }

  async #fetch(id: string): Promise<HubPackage> {
    if (!/^\w[\w.-]*\/\w[\w.-]*$/.test(id)) {
      throw new UsageError(`"${id}" is not a package's name`, { fix: "write it as owner/name" });
    }
    const bytes = await download(`${this.url.replace(/\/?$/, "/")}api/v1/${id}.json`, this.signal);
    if (!bytes) throw new UsageError(`the hub has no package ${id}`, { fix: "check its owner and its name" });
    try {
      const { versions, redirectnamespace, redirectname } = JSON.parse(new TextDecoder().decode(bytes));
      const [owner, name] = id.split("/");
      const known = Object.entries<Release>(versions).filter(([version, { downloads }]) =>
        isVersion(version) && downloads.tarball
      );
      return { id: `${redirectnamespace ?? owner}/${redirectname ?? name}`, versions: Object.fromEntries(known) };
    } catch {
      throw new HeadraceError(`the hub's answer for ${id} is not a list of versions`, {
        fix: "check DBT_PACKAGE_HUB_URL",
      });
    }
  }
}

/** The locked version if it meets the bounds, or else the newest that does. One made for our version of dbt is preferred. */
export function chooseVersion(
  { versions }: HubPackage,
  bounds: string[],
  takesPrereleases: boolean,
  locked?: string,
): string | undefined {
  const allowsPrereleases = takesPrereleases || bounds.some(isPrerelease);
  const fitting = Object.keys(versions).filter((version) => bounds.every((bound) => satisfies(version, bound)));
  if (locked && fitting.includes(locked)) return locked;
  const released = fitting.filter((version) => allowsPrereleases || !isPrerelease(version)).sort(compareVersions);
  const suits = (version: string): boolean =>
    [versions[version].require_dbt_version ?? []].flat().flatMap((bound) => bound.split(",")).filter(isVersion)
      .every((bound) => satisfies(DBT_VERSION, bound));
  return released.findLast(suits) ?? released.at(-1);
}
