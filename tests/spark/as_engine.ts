// Import this before the conformance suite, which then runs on Spark alone.
import { runOnlyOn } from "../warehouses/engines.ts";
import { newSchema, RUNS_ALL } from "./service.ts";

/** The starts of the names of the conformance tests that every run has time for. */
const ALWAYS = [
  "every type keeps",
  "a commit changes",
  "a table may be replaced",
  "queries stream",
  "hashes ignore",
  "partitions are cut",
  "the portable macros",
  "append, merge",
];

runOnlyOn("spark", {
  needs: ["spark"],
  runs: (name) => RUNS_ALL || ALWAYS.some((start) => name.startsWith(start)),
  async make(stack) {
    const schema = stack.use(await newSchema());
    return { project: schema.project(), otherSchema: `${schema.options.schema}_other` };
  },
});
