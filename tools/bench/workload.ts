export interface Command {
  program: string;
  args: string[];
  cwd: string;
  env?: Record<string, string>;
}

/** One contender, ready to be timed again and again. */
export interface Trial {
  /** Puts back the state that the command starts from. It is not timed. */
  reset?(): Promise<unknown>;
  command: Command;
  /** A digest of what the command made. Every contender of a workload must give the same. */
  fingerprint(stdout: string): string | Promise<string>;
  /** For a contender that is known to miss late rows. Its wrong rows are counted, and its fingerprint may differ. */
  wrongRows?(): Promise<number>;
}

export const CONTENDERS = {
  headrace: "Headrace",
  floor: "floor",
  "full-build": "Headrace, full build",
  "lost-worker": "Headrace, worker killed",
  "small-ledger": "Headrace, small ledger",
  "first-load": "Headrace, first load",
  dbt2: "dbt 2",
  "dbt2-incremental": "dbt 2, incremental",
  dbt: "dbt 1",
  sqlmesh: "SQLMesh",
  "sqlmesh-incremental": "SQLMesh, incremental",
  dagster: "Dagster",
  dlt: "dlt",
  sling: "Sling",
  spark: "Spark",
} as const;

export type ContenderName = keyof typeof CONTENDERS;

export const PEERS: readonly ContenderName[] = [
  "dbt2",
  "dbt2-incremental",
  "dbt",
  "sqlmesh",
  "sqlmesh-incremental",
  "dagster",
  "dlt",
  "sling",
  "spark",
];

/** Each sets itself up in a folder of its own. */
export type Contenders = Partial<Record<ContenderName, (folder: string) => Trial | Promise<Trial>>>;

/** Headrace takes at most `within` times as long as the other, or is at least `faster` times as fast. */
export type Goal = { against: ContenderName | "best peer" } & ({ within: number } | { faster: number });

export interface Setting {
  size: number;
  /** Returns the folder of generated inputs, calling `generate` only if they are not there yet. */
  inputs(generate: (folder: string) => unknown): Promise<string>;
  /** Stops servers when the workload is done. */
  cleanup: AsyncDisposableStack;
}

export interface Workload {
  name: string;
  /** Workloads that name the same fixture share their inputs and their contenders' folders. */
  fixture: string;
  title: string;
  /** What the size counts. */
  unit: string;
  fullSize: number;
  tinySize: number;
  goals: Goal[];
  prepare(setting: Setting): Contenders | Promise<Contenders>;
}
