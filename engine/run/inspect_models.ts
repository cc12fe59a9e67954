import { unstableWarnings } from "../analysis/report.ts";
import { strategyOf } from "../analysis/strategy.ts";
import { HeadraceError, UsageError } from "../base/errors.ts";
import type { PlannedAsset } from "../plan/planner.ts";
import { type Asset, declaredColumns } from "../graph/asset.ts";
import { reachable } from "../graph/traversal.ts";
import type { Snapshot } from "./session.ts";
import { identifierOf, lineAt, tokenize } from "../sql/tokens.ts";
import { didYouMean } from "../base/suggest.ts";
import { findColumn } from "../table/columns.ts";
import { follow, using } from "../analysis/lineage/fields.ts";
import { Models } from "../analysis/lineage/models.ts";
import { checkFault } from "./inspect_checks.ts";
import { locateError, locationOfLine } from "../analysis/lineage/sql_text.ts";
import type { StatementError } from "../warehouse/target.ts";

export interface ModelDiagnostics {
  /** Models that a run would fail on. */
  faults: UsageError[];
  warnings: HeadraceError[];
}

/** Binds each planned model whose code or parents' columns changed, and the checks that would run. */
export async function inspectModels(snapshot: Snapshot, planned: readonly PlannedAsset[]): Promise<ModelDiagnostics> {
  const { project, ledger } = snapshot;
  const { assets } = project;
  const models = new Models(project, ledger);
  const findings: ModelDiagnostics = { faults: [], warnings: [] };
  // A load may bring columns that nothing has told of yet.
  const unsettled = planned.filter(({ name, action }) => {
    const { kind } = assets.get(name)!.producer;
    return kind === "source"
      ? !snapshot.warehouse
      : kind === "connector" && action !== "none" && !declaredColumns(assets.get(name)!);
  });
  const mayChange = reachable(unsettled.map(({ name }) => name), (name) => project.children.get(name)!);

  const report = (fault: UsageError, read: string[]): void => {
    if (!read.some((name) => mayChange.has(name)) || (fault.cause as StatementError | undefined)?.kind === "syntax") {
      return void findings.faults.push(fault);
    }
    const message = `unless the next load changes its parents' columns, ${fault.message}`;
    findings.warnings.push(new HeadraceError(message, { at: fault.at, fix: fault.fix }));
  };

  for (const { name, action } of planned) {
    const asset = assets.get(name)!;
    for (const check of action === "none" ? [] : asset.checks) {
      const fault = await checkFault(check, models);
      if (fault && check.rule.severity === "warn") findings.warnings.push(fault);
      else if (fault) report(fault, [check.subject, ...check.rule.refs]);
    }
    if (asset.producer.kind !== "sql" || action !== "build") continue;
    findings.warnings.push(...unstableWarnings(asset, await strategyOf(snapshot, asset)));
    const fault = await bindingFault(asset, models);
    if (fault) report(fault, [name]);
    else findings.warnings.push(...await retiredReads(asset, models));
  }
  return findings;
}

/** A loaded table keeps a column that is no longer declared, so a model that still reads it runs, and gets NULLs. */
async function retiredReads(asset: Asset, models: Models): Promise<HeadraceError[]> {
  const retired = asset.deps.map((dep) => models.project.assets.get(dep.asset)!).flatMap((parent) => {
    const declared = parent.producer.kind === "connector" ? declaredColumns(parent) : undefined;
    const published = declared ? models.published(parent.name) ?? [] : [];
    return published.filter(({ name }) => !findColumn(declared!, name)).map(({ name }) => `${parent.name}.${name}`);
  });
  if (retired.length === 0) return [];
  const { named, sql } = await models.model(asset.name);
  const read = follow(using("value", [...named])).inputs.filter((input) =>
    retired.includes(`${input.asset}.${input.column}`)
  );
  return [...new Map(read.map((input) => [input.column, input.asset]))].map(([column, parent]) =>
    new HeadraceError(`${asset.name} reads the column "${column}", which ${parent} no longer declares`, {
      at: locationOfLine(asset, sql, lineNaming(sql, column)),
      fix: "rows that are loaded from now on have NULL in it",
    })
  );
}

function lineNaming(sql: string, column = ""): number {
  const token = tokenize(sql, { doubleQuotedStrings: false }).find((one) => identifierOf(one) === column.toLowerCase());
  return column && token ? lineAt(sql, token.at) : 1;
}

async function bindingFault(asset: Asset, models: Models): Promise<UsageError | undefined> {
  const { refusal } = await models.schema(asset.name);
  if (!refusal) return undefined;
  const { error, sql } = refusal;
  const missing = error.missingColumn?.name;
  const parents = await Promise.all(asset.deps.map(async ({ asset: name }) => ({
    name,
    now: (await models.schema(name)).columns ?? [],
    before: models.published(name) ?? [],
  })));
  const loser = missing && parents.find(({ now, before }) => findColumn(before, missing) && !findColumn(now, missing));
  // Other errors may come from what only the real warehouse has: its tables, its functions, or its dialect.
  const isNative = models.project.target.dialect === (await models.local())?.target.dialect;
  // A name that starts with an underscore may be a pseudo-column, such as BigQuery's _TABLE_SUFFIX.
  const certain = isNative ? error.kind : loser || (error.missingColumn?.qualified && !missing!.startsWith("_"));
  if (!certain) return undefined;

  const at = locateError(asset, sql, error, error.line ?? lineNaming(sql, missing));
  if (!missing) return new UsageError(`${asset.name} would fail: ${error.message}`, { at, cause: error });
  const candidates = loser
    ? loser.now.filter(({ name }) => !findColumn(loser.before, name))
    : parents.flatMap(({ now }) => now);
  const names = candidates.map(({ name }) => name);
  const similar = error.missingColumn!.candidates;
  const fix = (names.includes(missing) ? undefined : didYouMean(missing, names)) ??
    (loser && names.length > 0
      ? `its new columns: ${names.join(", ")}`
      : similar.length > 0
      ? `similar columns: ${similar.join(", ")}`
      : undefined);
  const reason = loser ? `which ${loser.name} no longer has` : "which does not exist there";
  return new UsageError(`${asset.name} reads the column "${missing}", ${reason}`, { at, fix, cause: error });
}
