import type { DatabaseSync } from "node:sqlite";
import { HeadraceError } from "../base/errors.ts";

/** Step n takes a journal from format n to n + 1. A released step is never edited. */
const MIGRATIONS = [
  `create table runs (
     id text primary key, warehouse text not null, command text not null, status text not null,
     pid integer not null, started_at integer not null, finished_at integer
   );
   create index runs_by_time on runs (warehouse, started_at);
   create table steps (
     run text not null references runs on delete cascade, asset text not null, status text not null,
     started_at integer not null, finished_at integer, result text,
     primary key (run, asset)
   );
   create index steps_by_asset on steps (asset, started_at);
   create table logs (
     run text not null references runs on delete cascade, at integer not null, asset text,
     level text not null, message text not null
   );
   create index logs_by_run on logs (run);
   create table ledger (
     warehouse text not null, name text not null, revision integer not null, format integer not null,
     state text, detail text not null,
     primary key (warehouse, name)
   );
   create table stamps (warehouse text primary key, stamp text);`,
];

export const JOURNAL_FORMAT = MIGRATIONS.length;

export function migrate(db: DatabaseSync, path: string): void {
  const format = (): number => Number(db.prepare("pragma user_version").get()!.user_version);
  if (format() > JOURNAL_FORMAT) {
    throw new HeadraceError(`the journal has format ${format()}, and this Headrace reads up to ${JOURNAL_FORMAT}`, {
      fix: `upgrade Headrace, or delete ${path}, which loses only the history of runs`,
    });
  }
  if (format() === JOURNAL_FORMAT) return;
  db.exec("begin immediate");
  db.exec(`${MIGRATIONS.slice(format()).join("\n")} pragma user_version = ${JOURNAL_FORMAT}; commit`);
}
