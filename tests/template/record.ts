// Records what MiniJinja renders for the templates of cases.ts. It needs a checkout of release 120ae7f, which used it:
//   deno run -A --config <checkout>/deno.json tests/template/record.ts <checkout>
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { prepared, RECORDED_GROUPS } from "./cases.ts";

const { Jinja } = await import(pathToFileURL(resolve(Deno.args[0], "engine/project/jinja.ts")).href);
let environment = prepared(new Jinja());

/** The output, or the kind of error. Null where MiniJinja crashed, or printed a placeholder for a lazy list. */
function outcome(source) {
  try {
    const output = environment.render("t.sql", source);
    return /iterator/i.test(output) ? null : output;
  } catch ({ message }) {
    const [, kind] = /cannot be rendered: ([a-z ]+)/.exec(message);
    if (kind !== "unreachable") return [kind];
    environment = prepared(new Jinja());
    return null;
  }
}

const lines = Object.entries(RECORDED_GROUPS).map(([name, sources]) =>
  `${JSON.stringify(name)}: ${JSON.stringify(sources.map(outcome))}`
);
Deno.writeTextFileSync(new URL("golden/minijinja.json", import.meta.url), `{\n${lines.join(",\n")}\n}\n`);
