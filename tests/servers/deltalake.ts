import { join } from "node:path";
import { PYTHON_ENV, pythonEnvironment } from "./python.ts";

/** The Delta Lake project's own library, which judges the tables that we write and writes those that we read. */
export function installDeltalake(): Promise<string> {
  return pythonEnvironment("deltalake", ["deltalake==1.6.6", "pyarrow==22.0.0"]);
}

/** Answers each line of code with a line of JSON: the value of its last expression, or its error. */
const SERVER = `
import ast, json, sys, traceback
from datetime import *
from decimal import Decimal
import pyarrow as pa
from deltalake import *

def rows(path, version=None, filters=None, **more):
    table = DeltaTable(path, version=version, **more).to_pyarrow_table(filters=filters)
    return sorted((list(row.values()) for row in table.to_pylist()), key=lambda row: json.dumps(row, default=str))

def sql(path, query, **more):
    result = QueryBuilder().register("t", DeltaTable(path, **more)).execute(query).read_all()
    return [list(row.values()) for row in pa.table(result).to_pylist()]

for line in sys.stdin:
    try:
        code, variables = json.loads(line)
        globals().update(variables)
        tree = ast.parse(code)
        last = tree.body.pop().value if isinstance(tree.body[-1], ast.Expr) else ast.parse("None").body[0].value
        exec(compile(tree, "test", "exec"))
        answer = {"value": eval(compile(ast.Expression(last), "test", "eval"))}
    except BaseException:
        answer = {"error": traceback.format_exc()}
    print(json.dumps(answer, default=str), flush=True)
`;

export interface Deltalake extends AsyncDisposable {
  /** Runs Python in which `deltalake`, `pa`, `rows(path)`, `sql(path, query)` and these variables are defined. */
  run(code: string, variables?: Record<string, unknown>): Promise<unknown>;
}

/** One process for many questions, since importing the library takes a second. */
export async function startDeltalake(): Promise<Deltalake> {
  const child = new Deno.Command(join(await installDeltalake(), "bin", "python"), {
    args: ["-c", SERVER],
    env: { ...PYTHON_ENV, AWS_EC2_METADATA_DISABLED: "true" },
    stdin: "piped",
    stdout: "piped",
  }).spawn();
  const [input, output] = [child.stdin.getWriter(), child.stdout.pipeThrough(new TextDecoderStream()).getReader()];
  return {
    async run(code, variables = {}) {
      const lines = code.replace(/^\s*\n/, "");
      const unindented = lines.replace(new RegExp(`^${/^ */.exec(lines)![0]}`, "gm"), "");
      await input.write(new TextEncoder().encode(`${JSON.stringify([unindented, variables])}\n`));
      let line = "";
      while (!line.endsWith("\n")) {
        const { value, done } = await output.read();
        if (done) throw new Error("deltalake's process ended");
        line += value;
      }
      const { value, error } = JSON.parse(line);
      if (error) throw new Error(error);
      return value;
    },
    async [Symbol.asyncDispose]() {
      await input.close();
      await output.cancel();
      await child.status;
    },
  };
}
