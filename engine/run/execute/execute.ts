import type { Action, Borrow, Fork } from "../../plan/action.ts";
import type { Learnt } from "../../plan/facts.ts";
import type { Inputs } from "../../plan/inputs.ts";
import { NO_CHANGE } from "../../plan/result.ts";
import type { Entry } from "../../state/entry.ts";
import type { Recorder, Step } from "../step.ts";
import { buildPartitions, buildWhole } from "./build.ts";
import { runChecks } from "./checks.ts";
import { runHook } from "./hooks.ts";
import { load, unload } from "./load.ts";
import { adoptTable, migrateLayout, publishShadow } from "./rewrite.ts";
import { describeSelfReference } from "./self_reference.ts";

/** What the runner lends to an action. */
export interface Runner {
  inputs: Inputs;
  record: Recorder;
  switchTable(action: Action<Borrow | Fork>): Promise<void>;
  buildInScratch(resumes: boolean): Promise<{ built: Entry } & AsyncDisposable>;
}

/** Performs an action. It changes no ledger state by itself: each result goes to the runner, which records it. */
export async function execute(action: Action, step: Step, runner: Runner): Promise<Learnt | undefined> {
  const { inputs, record } = runner;
  switch (action.kind) {
    case "none":
      return;
    case "refuse":
      throw action.error;
    case "wait":
      if (action.note) step.log(action.note);
      return;
    case "adopt strategy":
      for (const warning of action.warnings) step.warn(warning);
      if (action.revision) await record(NO_CHANGE);
      return;
    case "mark up to date":
      return void await record(NO_CHANGE);
    case "borrow":
    case "fork":
      return void await runner.switchTable(action);
    case "unload":
      return void await unload(action.unit, step, record);
    case "observe":
      for (const key of action.changed) {
        step.stats.partitions.add(key);
        step.stats.changed.add(key);
        step.stats.rows += action.observation?.checksums.get(key)?.rows ?? 0;
      }
      step.stats.published ||= action.cause !== undefined;
      return void await record(NO_CHANGE);
    case "migrate layout":
      return void await migrateLayout(step, record);
    case "adopt table":
      return void await adoptTable(step, record);
    case "load":
      return await load(action, step, record);
    case "describe":
      return await describeSelfReference(step, inputs);
    case "build whole":
      return void await buildWhole(action, step, inputs, record);
    case "build partitions":
      return await buildPartitions(action, step, inputs, record);
    case "shadow build": {
      await using shadow = await runner.buildInScratch(action.resumes ?? false);
      return void await publishShadow(step, shadow.built, action, record);
    }
    case "pre-hook":
    case "post-hook":
      return void await runHook(action, step, record);
    case "check":
      return void await runChecks(action, step, record);
  }
}
