import { HeadraceError } from "../../base/errors.ts";
import type { TemplateWarehouse } from "../../graph/template.ts";

/** Gives a template the warehouse's answer to a question. */
export type Ask = <T>(question: (warehouse: TemplateWarehouse) => Promise<T> | T) => T;

type Question = (warehouse: TemplateWarehouse) => unknown;
type Answer = { value: unknown } | { error: unknown };

class Unanswered extends HeadraceError {}

/** Renders as far as `answers` reach. Gives the result, or the first question that has no answer yet. */
function renderUntilAsked<T>(render: (ask: Ask) => T, answers: Answer[]): { result: T } | { question: Question } {
  let next = 0;
  let question: Question | undefined;
  const ask = (asked: Question): unknown => {
    const answer = answers[next++];
    if (!answer) {
      question ??= asked;
      throw new Unanswered("the warehouse is not open");
    }
    if ("error" in answer) throw answer.error;
    return answer.value;
  };
  try {
    const result = render(ask as Ask);
    return question ? { question } : { result };
  } catch (error) {
    if (question) return { question };
    throw error;
  }
}

/** What `render` gives, or undefined if it asks the warehouse. */
export function renderOffline<T>(render: (ask: Ask) => T): T | undefined {
  const outcome = renderUntilAsked(render, []);
  return "result" in outcome ? outcome.result : undefined;
}

/**
 * Templates run synchronously and the warehouse does not. So `render` is stopped at each new question and started
 * again once that is answered. It must ask the same questions each time, and do all that has an effect through `ask`.
 */
export async function renderAsking<T>(warehouse: TemplateWarehouse, render: (ask: Ask) => T): Promise<T> {
  for (const answers: Answer[] = [];;) {
    const outcome = renderUntilAsked(render, answers);
    if ("result" in outcome) return outcome.result;
    try {
      answers.push({ value: await outcome.question(warehouse) });
    } catch (error) {
      // The template throws it, so that it gets the line that asked.
      if (!(error instanceof HeadraceError)) throw error;
      answers.push({ error });
    }
  }
}
