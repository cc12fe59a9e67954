import type { TemplateWarehouse } from "../../engine/graph/template.ts";
import { renderAsking } from "../../engine/project/template/questions.ts";
import { onlyReads } from "../../engine/sql/read_only.ts";
import { tokenize } from "../../engine/sql/tokens.ts";
import type { QueryResult } from "../../engine/warehouse/rows.ts";
import type { DbtContext } from "../context.ts";
import { type Message, NO_RUN, type Pass } from "../context/pass.ts";
import { NO_RESULT } from "../context/statements.ts";

const DAY_MS = 86_400_000;

/** Renders with the warehouse, and says what the template logged, even if it fails. */
export async function renderLogging<T>(warehouse: TemplateWarehouse, render: (pass: Pass) => T): Promise<T> {
  let messages: Message[] = [];
  try {
    return await renderAsking(warehouse, (ask) => render({ ask, messages: messages = [] }));
  } finally {
    for (const { text, level } of messages) warehouse.log(text, level);
  }
}

/**
 * Renders a model for this run, and gives beside it the SQL that decides its version. That is the same SQL, unless the
 * template reads the run's id or time. Then it is what a run with no id would get at the start of this day, or on a
 * fixed day if the time only fills a column.
 */
export async function renderVersioned(
  dbt: DbtContext,
  warehouse: TemplateWarehouse,
  render: (pass: Pass) => string,
): Promise<{ sql: string; versioned: string; messages: Message[] }> {
  let [readsRun, readsClock] = [false, false];
  let messages: Message[] = [];
  const results = new Map<string, QueryResult>();
  const watched: TemplateWarehouse = {
    ...warehouse,
    get run() {
      return readsRun = true, warehouse.run;
    },
    execute: async (sql) => results.set(sql, await warehouse.execute(sql)).get(sql)!,
  };
  const onClock = (): void => void (readsClock = true);
  const sql = await renderAsking(watched, (ask) => render({ ask, onClock, messages: messages = [] }));
  if (!readsRun) return { sql, versioned: sql, messages };

  const execute = async (statement: string): Promise<QueryResult> =>
    results.get(statement) ?? (onlyReads(statement, dbt.dialect) ? await warehouse.execute(statement) : NO_RESULT);
  const renderAt = (startedAt: number): Promise<string> =>
    renderAsking({ ...warehouse, execute, run: { ...NO_RUN, startedAt } }, (ask) => render({ ask }));
  const today = await renderAt(Math.floor(warehouse.run.startedAt / DAY_MS) * DAY_MS).catch(() => sql);
  const fixed = readsClock ? undefined : await renderAt(NO_RUN.startedAt).catch(() => undefined);
  return { sql, versioned: fixed && differsInStamps(dbt, today, fixed) ? fixed : today, messages };
}

const STAMP = /(?<=(?:select|,) )(?:cast \( § as [\w ]+ \)|(?:(?:date|timestamp\w*) )?§(?: :: \w+)?)(?= as )/g;

/** Whether two texts differ only in literals that are each a whole item of a select list. */
function differsInStamps({ dialect }: DbtContext, first: string, second: string): boolean {
  const [a, b] = [tokenize(first, dialect), tokenize(second, dialect)];
  const shape = a.map(({ text, keyword }, index) => text === b[index]?.text ? keyword || "x" : "§").join(" ");
  return a.length === b.length && !shape.replace(STAMP, "").includes("§");
}
