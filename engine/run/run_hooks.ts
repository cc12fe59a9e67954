import { describeError, HeadraceError } from "../base/errors.ts";
import type { TemplateWarehouse } from "../graph/template.ts";
import type { AssetResult } from "../state/run_report.ts";
import { type TemplateAccess, templateWarehouse } from "../write/template_warehouse.ts";
import type { Session } from "./session.ts";

/** The project's statements for the start and the end of one run. The end's run only if the start's were tried. */
export class RunHooks {
  readonly errors: string[] = [];
  #started?: Promise<boolean>;

  constructor(private readonly session: Session, private readonly access: Omit<TemplateAccess, "mayWrite">) {}

  /** Runs the start's statements, once, and tells whether they succeeded. */
  start(): Promise<boolean> {
    return this.#started ??= this.#run(this.session.project.hooks?.start);
  }

  async end(results: AssetResult[]): Promise<void> {
    const { end } = this.session.project.hooks ?? {};
    if (!await this.#started || this.access.call.signal?.aborted) return;
    await this.#run(end && ((warehouse) => end(warehouse, results)));
  }

  async #run(hook: ((warehouse: TemplateWarehouse) => Promise<void>) | undefined): Promise<boolean> {
    if (!hook) return true;
    try {
      using warehouse = templateWarehouse(this.session, { ...this.access, mayWrite: true });
      await hook(warehouse);
      return true;
    } catch (error) {
      if (!(error instanceof HeadraceError)) throw error;
      this.errors.push(describeError(error));
      return false;
    }
  }
}

export const START_FAILED = "on-run-start failed";
