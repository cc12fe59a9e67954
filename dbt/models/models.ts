import { UsageError } from "../../engine/base/errors.ts";
import type { AssetDraft } from "../../engine/graph/asset.ts";
import type { AssetOptions } from "../../engine/graph/options.ts";
import { str } from "../../engine/project/template/values.ts";
import type { Parents } from "../compiler.ts";
import type { DbtContext } from "../context.ts";
import { isEphemeral, type Node } from "../node.ts";
import { unsupported } from "../unsupported.ts";
import { Moment } from "../values/datetime.ts";
import { withContract } from "./contracts.ts";
import { external } from "./external.ts";
import { incremental } from "./incremental.ts";
import { isMicrobatch, tableOptions, timePartitioning } from "./layout.ts";
import { snapshot } from "./snapshots.ts";
import { type Materialization, sqlDraft } from "./sql_draft.ts";

const BATCHES_PER_COMMIT = 31;

/** The asset of a snapshot, or of a model that is not ephemeral. */
export function modelDraft(dbt: DbtContext, node: Node, parents: Parents): AssetDraft {
  if (node.at.file.endsWith(".py")) throw unsupported("Python models", node.at, "write it with asset() in assets/");
  return sqlDraft(dbt, node, parents, withContract(dbt, node, materializationOf(dbt, node, parents)));
}

function materializationOf(dbt: DbtContext, node: Node, parents: Parents): Materialization {
  const { settings } = node;
  const kind = node.kind === "snapshot" ? "snapshot" : settings.choice("materialized", [
    "view",
    "table",
    "incremental",
    ...dbt.target.adapter.readsFiles ? ["external"] : [],
  ]) ?? "view";
  if (dbt.root.macros.materializations.has(kind)) {
    throw unsupported(`the project's own materialization "${kind}"`, settings.at("materialized"));
  }
  const options = tableOptions(dbt, node);
  if (kind === "snapshot") return snapshot(dbt, node, options);
  if (kind === "external") return external(dbt, node, options);
  if (isMicrobatch(node)) return microbatch(dbt, node, options, parents);
  // dbt makes such a table anew on every run.
  if (kind === "incremental" && !settings.flag("full_refresh", false)) return incremental(dbt, node, options);
  const partitionBy = timePartitioning(dbt, node);
  // With no word on how a parent is read, that is left to the proof.
  const reading = settings.dict("meta").has("headrace") ? () => ({}) : undefined;
  if (kind !== "view") return { options, producer: { view: false }, reading };
  return { options: { ...options, partitionBy, clusterBy: undefined }, producer: { view: true }, reading };
}

/** Each batch is a partition, and is computed from the same period of every parent that has an `event_time`. */
function microbatch(dbt: DbtContext, node: Node, options: AssetOptions, parents: Parents): Materialization {
  const { settings } = node;
  const missing = ["event_time", "begin", "batch_size"].find((key) => !settings.get(key));
  if (missing) throw new UsageError(`the microbatch model ${node.name} lacks the config ${missing}`);
  const size = settings.choice("batch_size", ["hour", "day", "month"])!;
  if (/\bmodel\.batch\b/.test(node.source ?? "")) {
    throw unsupported("model.batch", node.at, "let ref() filter the parents");
  }
  for (const reference of node.references) {
    const parent = dbt.nodes.require(reference, node);
    const isCoarser = isMicrobatch(parent) &&
      !["hour", size, size === "month" && "day"].includes(parent.settings.text("batch_size")!);
    if (
      parent.settings.get("event_time") &&
      (isEphemeral(parent) || isCoarser || parent.settings.dict("meta").has("headrace"))
    ) {
      throw unsupported(`batches of ${parent.name}, which is ephemeral or is partitioned in another way`, reference.at);
    }
  }
  const { wall } = Moment.parse("datetime", str(settings.get("begin")!));
  const start = size === "hour"
    ? wall.round({ smallestUnit: "hour", roundingMode: "floor" })
    : wall.toPlainDate().with({ day: size === "month" ? 1 : wall.day });
  // A bare string, so that it can be compared with a date as well as with a timestamp.
  const literal = (instant: number): string =>
    `'${new Date(instant).toISOString().slice(0, size === "hour" ? 19 : 10).replace("T", " ")}'`;
  const isTimed = (parent: Node): boolean => Boolean(parent.settings.get("event_time"));
  const column = dbt.dialect.quote(options.partitionBy!.field);
  return {
    // Built whole, it could give other rows than dbt's batches.
    options: {
      ...options,
      batchSize: BATCHES_PER_COMMIT,
      incremental: parents.keys().some(isTimed) ? "required" : undefined,
    },
    producer: {
      view: false,
      eachPartition: (sql, span) =>
        `select * from (${sql}\n) as batch where ${column} >= ${literal(span.start)} and ${column} < ${
          literal(span.end)
        }`,
    },
    whole: (sql) => `select * from (${sql}\n) as batch where ${column} >= '${String(start).replace("T", " ")}'`,
    reading: (parent, isRendered) => isTimed(parent) && !isRendered ? { assume: true } : { all: true },
  };
}
