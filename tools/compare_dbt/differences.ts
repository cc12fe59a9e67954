import type { Outcome, Table } from "./outcome.ts";

export interface Comparison {
  tables: { same: number; of: number };
  tests: { same: number; of: number };
  /** The columns that were left out, since two runs of dbt do not agree on them. */
  unsteady: string[];
  differences: string[];
}

const sortedRows = ({ rows }: Table, columns: number[]): string[] =>
  rows.map((row) => JSON.stringify(columns.map((at) => row[at]))).sort();

function inOrder(table: Table, columns: string[]): Table {
  const positions = columns.map((column) => table.columns.indexOf(column));
  return { columns, rows: table.rows.map((row) => positions.map((at) => row[at])) };
}

/** The items of `a` that `b` has fewer of. */
function beyond(a: string[], b: string[]): string[] {
  const spare = new Map([...Map.groupBy(b, (item) => item)].map(([item, copies]) => [item, copies.length]));
  return a.filter((item) => spare.set(item, (spare.get(item) ?? 0) - 1).get(item)! < 0);
}

/** Compares wherever dbt succeeded. `again` is a second run of dbt, which shows what depends on the clock or on chance. */
export function compare(dbt: Outcome, headrace: Outcome, again?: Outcome): Comparison {
  const unsteady: string[] = [];
  const tables = [...dbt.tables].flatMap(([name, theirs]) => {
    const made = headrace.tables.get(name);
    if (!made) return `${name} is missing`;
    const [wanted, shape] = [theirs, made].map(({ kind = theirs.kind!, columns }) => [kind, ...columns]);
    const [absent, added] = [beyond(wanted, shape), beyond(shape, wanted)];
    if (absent.length + added.length > 0) {
      return `${name} has ${added.join(", ") || "less"}, where dbt has ${absent.join(", ") || "less"}`;
    }
    const repeated = again?.tables.get(name) ?? theirs;
    if (String(repeated.columns) !== String(theirs.columns)) unsteady.push(`the order of ${name}'s columns`);
    else if (String(wanted) !== String(shape)) return `${name} has its columns in another order`;
    const [ours, second] = [made, repeated].map((table) => inOrder(table, theirs.columns));
    const steady = theirs.columns.flatMap((column, at) => {
      if (!again || String(sortedRows(theirs, [at])) === String(sortedRows(second, [at]))) return at;
      return unsteady.push(`${name}.${column.split(" ")[0]}`), [];
    });
    // Only the columns that differ by themselves are shown, if there are such.
    const differing = steady.filter((at) => String(sortedRows(theirs, [at])) !== String(sortedRows(ours, [at])));
    const shown = differing.length > 0 ? differing : steady;
    const [expected, found] = [sortedRows(theirs, shown), sortedRows(ours, shown)];
    const [[lacking], [extra]] = [beyond(expected, found), beyond(found, expected)];
    if (!lacking && !extra) return [];
    return `${name} has other rows (${found.length}; dbt has ${expected.length}), in ${
      shown.map((at) => theirs.columns[at].split(" ")[0]).join(", ")
    }\n  only dbt:      ${lacking}\n  only Headrace: ${extra}`;
  });
  const [wanted, given] = [dbt, headrace].map(({ tests }) => tests.map(([name, result]) => `${name}: ${result}`));
  const tests = beyond(wanted, given).map((test) => {
    const name = test.slice(0, test.lastIndexOf(":"));
    return `${test} in dbt, but ${headrace.tests.find(([other]) => other === name)?.[1] ?? "no result"}`;
  });
  const errors = [...headrace.errors].filter(([name]) => !dbt.unfinished.has(name.toLowerCase())).map(([name, error]) =>
    `${name} fails only here: ${error}`
  );
  const unnoticed = headrace.tests.filter(([name, result]) => dbt.errors.has(name) && result === "pass").map(([name]) =>
    `${name} passes, but cannot run in dbt`
  );
  return {
    tables: { same: dbt.tables.size - tables.length, of: dbt.tables.size },
    tests: { same: wanted.length - tests.length, of: wanted.length },
    unsteady,
    differences: [...errors, ...tables, ...tests, ...unnoticed],
  };
}
