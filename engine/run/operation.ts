import { redact, UsageError } from "../base/errors.ts";
import type { TemplateWarehouse } from "../graph/template.ts";
import type { Project } from "../project/project.ts";
import { templateWarehouse } from "../write/template_warehouse.ts";
import type { Session } from "./session.ts";

type Operation = (
  session: Session,
  macro: string,
  args: string,
  signal: AbortSignal,
  log: TemplateWarehouse["log"],
) => Promise<void>;

/** What calls one of the project's macros with the warehouse open for writing. */
export function operationOf({ runMacro }: Project): Operation {
  if (!runMacro) {
    throw new UsageError("the project has no dbt_project.yml and no packages, so no macro of it can run statements", {
      fix: "check --project, or run headrace deps",
    });
  }
  return async (session, macro, args, signal, log) => {
    const call = { run: crypto.randomUUID(), signal };
    using warehouse = templateWarehouse(session, {
      call,
      mayWrite: true,
      log: (text, level) => log(redact(text), level),
    });
    await runMacro(macro, args, warehouse);
  };
}
