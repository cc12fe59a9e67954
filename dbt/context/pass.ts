import type { SourceLocation } from "../../engine/base/errors.ts";
import type { Ask } from "../../engine/project/template/questions.ts";
import type { Value } from "../../engine/project/template/values.ts";
import type { Node } from "../node.ts";

/** Stands for the run wherever a version is worked out, since no version may depend on it. */
export const NO_RUN = { id: "", startedAt: Date.UTC(2001, 1, 3, 4, 5, 6), fullRefresh: false };

export interface Message {
  text: string;
  level: "info" | "warn";
}

/** One rendering of a node. As in dbt, a first pass only learns its config and its refs, and later ones give SQL. */
export interface Pass {
  /** The first pass has none. It is what templates know as `execute`. */
  ask?: Ask;
  incremental?: boolean;
  /** dbt's name for the command. */
  command?: string;
  /** Gets what `log()`, `print()` and `exceptions.warn()` say. */
  messages?: Message[];
  /** Gets the nodes that are read as common table expressions, by the names of those. */
  inlined?: Map<string, Node>;
  /** Called for each node that `ref()` or `source()` finds. */
  onRef?(node: Node, at: SourceLocation): void;
  /** Called when a template takes a node's name with `.render()`. */
  onRender?(node: Node): void;
  /** Called when a template reads the clock through `modules`. */
  onClock?(): void;
  /** Makes it a dry run, in `NO_RUN`: it gets each statement that writes, and none is run. */
  onWrite?(sql: string): void;
  /** More names for the template to see. */
  extra?: Record<string, Value>;
  /** In a unit test: the SQL that stands for each input, and what stands for macros, vars and variables. */
  fixtures?: ReadonlyMap<Node, string>;
  overrides?: Record<"macros" | "vars" | "env_vars", ReadonlyMap<Value, Value>>;
}
