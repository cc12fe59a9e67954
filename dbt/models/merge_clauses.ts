import { UsageError } from "../../engine/base/errors.ts";
import { type Dict, str, truthy, type Value } from "../../engine/project/template/values.ts";
import type { Settings } from "../settings.ts";
import { columnNamed, columnNames } from "./layout.ts";

/** One WHEN of a MERGE. Of those for a kind of row, the first whose conditions hold is taken. */
export interface Clause {
  /** A stored row with its match, a new row that matches none, or a stored row that none matches. */
  rows: "matched" | "new" | "missing";
  conditions: string[];
  action: typeof ACTIONS[number];
  /** How the new row's columns are paired with the table's, and which of the table's take them. */
  copies?: { by: "name" | "position"; only?: string[]; except?: string[] };
  /** SQL for some columns, by their names in lower case. */
  set?: Map<string, string>;
  message?: string;
}

const ACTIONS = ["update", "insert", "delete", "do_nothing", "error"] as const;

/** The configs of which `merge_clauses` takes the place. */
export const SIMPLE_CONFIGS: string[] =
  "merge_update_columns merge_exclude_columns merge_update_set_expressions merge_update_condition merge_insert_condition"
    .split(" ");

const lowered = (name: string): string => (columnNamed(name) ?? name).toLowerCase();
const texts = (value: Value | undefined): string[] => truthy(value) ? [value!].flat().map(str) : [];
const assignments = (given: Dict): Map<string, string> =>
  new Map([...given].map(([name, sql]) => [lowered(str(name)), str(sql)]));

/** The clauses of a model's MERGE, from its configs. */
export function mergeClauses(settings: Settings): Clause[] {
  const given = settings.dict("merge_clauses");
  const invalid = (why: string): UsageError =>
    new UsageError(`the config merge_clauses is not valid: ${why}`, { at: settings.at("merge_clauses") });
  const rival = given.size > 0 && SIMPLE_CONFIGS.find((name) => truthy(settings.get(name)));
  if (rival) throw invalid(`it cannot be combined with ${rival}`);
  const unknown = given.keys().map(str).find((key) => key !== "when_matched" && key !== "when_not_matched");
  if (unknown) throw invalid(`it takes when_matched and when_not_matched, and has ${unknown}`);

  function listed(key: string): Clause[] | undefined {
    const list = given.get(key);
    if (list === undefined) return undefined;
    if (!Array.isArray(list) || list.length === 0 || !list.every((one) => one instanceof Map)) {
      throw invalid(`${key} is not a list of one or more dicts`);
    }
    return list.map((one) => clauseOf(one, key === "when_matched", invalid));
  }
  const columns = (key: string): string[] => columnNames(settings, key).map((name) => name.toLowerCase());
  return [
    ...listed("when_matched") ?? [{
      rows: "matched",
      action: "update",
      conditions: settings.names("merge_update_condition"),
      copies: { by: "name", only: columns("merge_update_columns"), except: columns("merge_exclude_columns") },
      set: assignments(settings.dict("merge_update_set_expressions")),
    }],
    ...listed("when_not_matched") ??
      [{ rows: "new", action: "insert", conditions: settings.names("merge_insert_condition"), copies: { by: "name" } }],
  ];
}

function clauseOf(given: Dict, isMatched: boolean, invalid: (why: string) => UsageError): Clause {
  const choice = <const T extends string>(key: string, choices: readonly T[], otherwise = ""): T => {
    const value = str(given.get(key) ?? otherwise).toLowerCase() as T;
    if (choices.includes(value)) return value;
    throw invalid(`a clause's ${key} is "${value}", where it may be ${choices.join(", ")}`);
  };
  const dict = (from: Dict, key: string): Dict => {
    const value = from.get(key) ?? new Map();
    if (value instanceof Map) return value;
    throw invalid(`a clause's ${key} is not a dict`);
  };
  const rows = isMatched ? "matched" : choice("by", ["target", "source"], "target") === "source" ? "missing" : "new";
  const barred = rows === "new" ? ["update", "delete"] : ["insert"];
  const action = choice("action", ACTIONS.filter((one) => !barred.includes(one)));
  const clause: Clause = { rows, action, conditions: texts(given.get("condition")) };
  if (action === "error") return { ...clause, message: texts(given.get("error_message"))[0] };
  if (action !== "update" && action !== "insert") return clause;
  if (rows === "missing") return { ...clause, set: assignments(dict(given, "set_expressions")) };

  const mode = choice("mode", ["by_name", "by_position", "star", "explicit"]);
  if (mode !== "explicit") return { ...clause, copies: { by: mode === "by_name" ? "name" : "position" } };
  const details = dict(given, action);
  const names = (key: string): string[] => texts(details.get(key)).map(lowered);
  if (action === "update") {
    const set = assignments(dict(details, "set_expressions"));
    return { ...clause, copies: { by: "name", only: names("include"), except: names("exclude") }, set };
  }
  const [columns, values] = [names("columns"), texts(details.get("values"))];
  if (columns.length === 0 || columns.length !== values.length) {
    throw invalid("an insert needs one value for each column");
  }
  return { ...clause, set: new Map(columns.map((name, index) => [name, values[index]])) };
}
