import { Limiter } from "../../engine/base/waiting.ts";
import { SCRATCH_PREFIX, type Staged } from "../../engine/warehouse/warehouse.ts";
import type { LocalTable } from "../../engine/warehouse/local_staging.ts";
import { type Connection, type Engine, STAGING } from "./connections.ts";
import { relation } from "./quoting.ts";

// Enough to keep the cores busy while statements wait for their turn in JavaScript.
const SMALL_AT_ONCE = 4;

/** The staged tables of one engine. Small ones are in memory. Large ones are in its file, and publish by a rename. */
export class Staging {
  readonly #tables = new Map<string, { onDisk: boolean }>();
  readonly #small = new Limiter(SMALL_AT_ONCE);
  // One large statement uses every core, and two would halve each other's memory.
  readonly #large = new Limiter(1);
  readonly #appends: Limiter;
  #count = 0;

  constructor(private readonly engine: Engine) {
    this.#appends = new Limiter(engine.threads);
  }

  stage(connection: Connection, select: string, large = false): Promise<LocalTable> {
    const onDisk = large && !this.engine.settings.readOnly;
    const name = relation({ schema: onDisk ? undefined : `${STAGING}.main`, name: SCRATCH_PREFIX + this.#count++ });
    return (large ? this.#large : this.#small).run(async () => {
      this.#tables.set(name, { onDisk });
      // On one line with the query, so that the engine's line numbers are the query's own.
      const { columns } = await connection.query(`create table ${name} as ${select}\n; select * from ${name} limit 0`);
      return { kind: "local", relation: name, columns };
    });
  }

  append(table: Staged, select: string, signal: AbortSignal): Promise<void> {
    return this.#appends.run(() =>
      this.engine.use(signal, (connection) => connection.run(`insert into ${table.relation} ${select}`))
    );
  }

  isOnDisk(staged: Staged): boolean {
    return this.#tables.get(staged.relation)?.onDisk ?? false;
  }

  async discard(staged: Staged): Promise<void> {
    if (!this.#tables.delete(staged.relation)) return;
    // It cannot hide the failure that led here; what stays behind goes when the warehouse is next opened.
    await this.engine.use(undefined, (connection) => connection.run(`drop table if exists ${staged.relation}`))
      .catch(() => {});
  }
}
