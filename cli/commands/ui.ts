import { type Command, Option } from "commander";
import { ProjectError, UsageError } from "../../engine/base/errors.ts";
import { Environment } from "../../engine/base/env.ts";
import { TOKEN_VARIABLE } from "../../ui/guard.ts";
import { exportCatalogue } from "../../ui/export.ts";
import { servePage } from "../../ui/server.ts";
import { type CommonFlags, portNumber, projectFrom, projectOptionsFrom, userPath, withCommon } from "../options.ts";
import { ownCommand } from "../self.ts";
import { note, print, printJson } from "../terminal.ts";

interface Flags extends CommonFlags {
  port: number;
  host: string;
  export?: string;
}

export function define(command: Command): void {
  command.description("Serves the web page: the graph, assets, column lineage and runs.")
    .option("--port <n>", "the port; 0 picks a free one", portNumber, 4700)
    .option("--host <address>", `the address; any but loopback needs ${TOKEN_VARIABLE}`, "127.0.0.1")
    .addOption(
      new Option("--export <dir>", "writes a static catalogue, with no data rows").conflicts(["port", "host"]),
    );
  withCommon(command, ["", "--port 8080", "--export catalogue"]).action(run);
}

async function run(flags: Flags): Promise<void> {
  if (flags.export !== undefined) {
    const path = await exportCatalogue(await projectFrom(flags), userPath(flags.export));
    return flags.json ? printJson({ path }) : print(`Wrote ${path}`);
  }
  // Errors in the project are shown on the page, but a wrong folder or target stops the command.
  await projectFrom(flags).catch((error) => {
    if (error instanceof UsageError && !(error instanceof ProjectError)) throw error;
  });
  const project = projectOptionsFrom(flags);
  const token = new Environment(project.root).get(TOKEN_VARIABLE);
  const { url, finished } = servePage({ project, host: flags.host, port: flags.port, token, command: ownCommand() });
  if (flags.json) printJson({ url });
  else print(`Headrace is at ${url}`);
  note(`${token ? `add ?token= and the value of ${TOKEN_VARIABLE} once; ` : ""}Ctrl-C stops it`);
  await finished;
}
