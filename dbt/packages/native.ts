import type { Environment } from "../../engine/base/env.ts";
import type { TemplateWarehouse } from "../../engine/graph/template.ts";
import type { MacroPackages } from "../../engine/project/rendering.ts";
import { call } from "../../engine/project/template/expressions.ts";
import type { Ask } from "../../engine/project/template/questions.ts";
import {
  type Callable,
  leniently,
  mapValue,
  TemplateObject,
  type Value,
} from "../../engine/project/template/values.ts";
import { refIndexOf, withRefNames } from "../../engine/sql/markers.ts";
import { tokenize } from "../../engine/sql/tokens.ts";
import { DbtContext } from "../context.ts";
import { NodeRenderer } from "../context/renderer.ts";
import { newNode } from "../discover.ts";
import { runMacro } from "../operations.ts";
import { DbtTarget } from "../target.ts";
import { Relation } from "../values/relation.ts";
import { installedPackages, projectIn } from "./installed.ts";

/** The macros of a native project's packages. Their models, seeds and tests are not read. */
export function macroPackages(root: string, environment: Environment): MacroPackages {
  const project = projectIn(root, environment);
  const installed = installedPackages(project, environment);
  return (context, targetName, diagnostics) => {
    const dbt = new DbtContext(project, installed, context, new DbtTarget(context.target, targetName), diagnostics);
    const { quote } = dbt.dialect;
    const markerIndex = (text: string): number | undefined => {
      const tokens = tokenize(text, dbt.dialect);
      return tokens.length === 1 ? refIndexOf(tokens[0]) : undefined;
    };
    const unquoted = { database: false, schema: false, identifier: false };
    // What ref() gives in a native template is only a marker, and packages expect a relation.
    const asRelation = (value: Value): Value =>
      typeof value === "string" && markerIndex(value) !== undefined
        ? new Relation({ database: null, schema: null, identifier: value, quote, quoting: unquoted })
        : value;

    return {
      names: ["dbt", ...installed.map(({ name }) => name)],
      runMacro: (...args) => runMacro(dbt, ...args),
      namespace(name, { ask: outer, assetAt, at }) {
        const tableAt = (
          warehouse: TemplateWarehouse,
          index: number | undefined,
        ): ReturnType<TemplateWarehouse["tableOf"]> =>
          index === undefined ? undefined : warehouse.tableOf(assetAt(index));
        const ask: Ask | undefined = outer && ((question) =>
          outer((warehouse) =>
            question({
              ...warehouse,
              execute: (sql) => warehouse.execute(withRefNames(sql, (index) => tableAt(warehouse, index)?.relation)),
              columnsOf: async (table) =>
                tableAt(warehouse, markerIndex(table.name))?.columns ?? await warehouse.columnsOf(table),
            })
          ));
        const macros = new NodeRenderer(
          dbt,
          newNode(dbt, dbt.root, "model", [at.file.replace(/^.*\/|\.sql$/g, "")], at),
          { ask },
        ).macros.namespace(name)!;
        return new TemplateObject((key) => {
          const macro = macros.attribute(key);
          const run: Callable = (args, keywords, at) =>
            call(
              macro!,
              args.map((arg) => mapValue(arg, asRelation)),
              new Map([...keywords].map(([key, arg]) => [key, mapValue(arg, asRelation)])),
              at,
            );
          return macro && (ask ? run : (...args) => leniently(() => run(...args)));
        });
      },
    };
  };
}
