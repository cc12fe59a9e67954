import { configFor, emulatedDataset, newDatasetName, openTarget } from "../bigquery/service.ts";
import { testNeeding } from "../support/needs.ts";
import { TestProject } from "../support/project.ts";

const REAL_PROJECT = Deno.env.get("HEADRACE_TEST_BIGQUERY_PROJECT");

/** `make` gives a project on an empty warehouse, and leaves its clean-up to `stack`. */
let engines = {
  duckdb: { needs: [], make: (stack) => ({ project: stack.use(new TestProject()), otherSchema: "other" }) },
  bigquery: {
    needs: REAL_PROJECT ? [] : ["bigquery"],
    async make(stack) {
      const dataset = REAL_PROJECT ? realDataset(stack) : stack.use(await emulatedDataset());
      return { project: stack.use(dataset.project()), otherSchema: `${dataset.options.dataset}_other` };
    },
  },
};

/** For an engine whose own test file runs the suite, on that file's server. `runs` chooses tests by their names. */
export function runOnlyOn(name, engine) {
  engines = { [name]: engine };
}

function realDataset(stack) {
  const location = Deno.env.get("HEADRACE_TEST_BIGQUERY_LOCATION");
  const options = { project: REAL_PROJECT, dataset: newDatasetName(), location };
  stack.defer(async () => {
    const warehouse = await openTarget(options);
    for (const dataset of [options.dataset, `${options.dataset}_other`]) {
      await warehouse.query(`drop schema if exists \`${REAL_PROJECT}.${dataset}\` cascade`);
    }
    await warehouse.close();
  });
  return { options, project: () => new TestProject({ "headrace.config.ts": configFor(options) }) };
}

/** Registers one test for each engine. `test` gets a project, and `open()` for its warehouse. */
export function conformance(name, test) {
  for (const [engine, { needs, make, runs }] of Object.entries(engines)) {
    if (runs && !runs(name)) continue;
    testNeeding(needs, `${engine}: ${name}`, async () => {
      await using stack = new AsyncDisposableStack();
      const { project, otherSchema } = await make(stack);
      const { target } = await project.load();
      const open = async (mode = "write") => {
        const warehouse = await target.open({ mode, wait: true });
        let closed;
        const close = warehouse.close.bind(warehouse);
        warehouse.close = () => closed ??= close();
        return stack.adopt(warehouse, warehouse.close);
      };
      await test({ engine, project, target, open, otherSchema });
    });
  }
}
