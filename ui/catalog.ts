import { basename } from "node:path";
import type { Journal } from "../engine/state/journal.ts";
import type { LedgerView } from "../engine/state/ledger.ts";
import { kindOf } from "../engine/analysis/lineage/columns.ts";
import { status } from "../engine/run/status.ts";
import { type Asset, declaredColumns } from "../engine/graph/asset.ts";
import { metaOf, reportTitle } from "../engine/graph/report.ts";
import { scheduleOf } from "../engine/schedule/next_run.ts";
import { readState } from "../engine/schedule/state.ts";
import type { Project } from "../engine/project/project.ts";
import type { Snapshot } from "../engine/run/session.ts";
import { renderSql } from "../engine/sql/template.ts";
import { tableText } from "../engine/warehouse/table_name.ts";
import type { AssetDetail, Catalog } from "./api.ts";

const HISTORY_STEPS = 60;

export async function catalogOf(snapshot: Snapshot): Promise<Catalog> {
  const { project: { root, targetName, assets }, ledger } = snapshot;
  const reports = assets.size > 0 ? await status(snapshot) : [];
  const scheduler = readState(ledger);
  return {
    project: basename(root),
    target: targetName,
    mode: "full",
    readAt: snapshot.now(),
    assets: reports.map((report) => {
      const asset = assets.get(report.name)!;
      const { description, owner, tags = [], reportView } = asset.options;
      const columns = ledger.get(asset.name)?.state.columns ?? declaredColumns(asset) ?? [];
      return {
        ...report,
        ...asset.place,
        kind: kindOf(asset),
        description,
        owner,
        tags,
        parents: asset.deps.map((dep) => dep.asset),
        columnNames: columns.map(({ name }) => name),
        held: ledger.get(asset.name)?.state.hold?.partitions,
        schedule: scheduleOf(asset, ledger, scheduler),
        report: reportView &&
          {
            title: reportTitle(asset),
            featured: reportView.featured,
            order: reportView.order,
            splits: reportView.splitBy,
          },
      };
    }),
  };
}

export function detailOf(
  { assets, target }: Project,
  ledger: LedgerView,
  asset: Asset,
  journal?: Journal,
): AssetDetail {
  const { name, producer } = asset;
  const entry = ledger.get(name);
  const model = producer.kind === "sql" ? producer : undefined;
  const steps = journal?.stepsOfAsset(name, HISTORY_STEPS).filter(({ result }) => result?.cause) ?? [];
  return {
    table: tableText({ schema: target.schema, ...asset.table.schema ? asset.table : { name: asset.table.name } }),
    partitioning: asset.partitioning,
    columnDescriptions: asset.options.columnDescriptions ?? {},
    columnMeta: Object.fromEntries(entry?.state.columns.map(({ name }) => [name, metaOf(asset, name)]) ?? []),
    sql: model && renderSql(model.sql, target.dialect, (ref) => target.relation(assets.get(ref.asset)!.table)).trim(),
    template: model?.source,
    checks: asset.checks.map(({ rule, place }) => ({ name: rule.name, severity: rule.severity, file: place.file })),
    columns: entry?.state.columns ?? [],
    partitions: Object.fromEntries(entry?.filledKeys().map((key) => [key, entry.detail.partitions[key].rows]) ?? []),
    held: entry?.state.hold?.partitions ?? [],
    history: steps.reverse().map(({ run, startedAt, status, result }) => ({
      run,
      at: startedAt,
      status,
      rows: result!.rows,
      durationMs: result!.durationMs,
    })),
  };
}
