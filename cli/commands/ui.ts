import { type Command, Option } from "commander";
import { ProjectError, UsageError } from "../../engine/base/errors.ts";
import { Environment } from "../../engine/base/env.ts";
import { TOKEN_VARIABLE } from "../../ui/guard.ts";
import { exportCatalogue, exportReports } from "../../ui/export.ts";
import { servePage } from "../../ui/server.ts";
import { type CommonFlags, portNumber, projectFrom, projectOptionsFrom, userPath, withCommon } from "../options.ts";
import { ownCommand } from "../self.ts";
import { note, print, printJson } from "../terminal.ts";

interface Flags extends CommonFlags {
  port: number;
  host: string;
  readOnly?: boolean;
  export?: string;
  exportReports?: string;
  from?: string;
}

export function define(command: Command): void {
  command.description("Serves the web page: reports, the graph, column lineage, runs and schedules.")
    .option("--port <n>", "Listens on this port; 0 picks a free one.", portNumber, 4700)
    .option("--host <address>", `Listens on this address. Any but loopback needs ${TOKEN_VARIABLE}.`, "127.0.0.1")
    .option("--read-only", "Lets nobody start or cancel a run.")
    .addOption(
      new Option("--export <dir>", "Writes a static catalogue, with no data rows.").conflicts(["port", "host"]),
    )
    .addOption(
      new Option("--export-reports <dir>", "Writes the featured reports as static pages, with their figures.")
        .conflicts(["port", "host", "export"]),
    )
    .option("--from <date>", "Starts exported reports on this day, by default two years before their last.");
  withCommon(command, ["", "--port 8080", "--read-only", "--export catalogue", "--export-reports site"]).action(run);
}

async function run(flags: Flags): Promise<void> {
  if (flags.exportReports !== undefined) {
    const paths = await exportReports(await projectFrom(flags), userPath(flags.exportReports), flags.from);
    return flags.json ? printJson({ paths }) : print(paths.map((path) => `Wrote ${path}`).join("\n"));
  }
  if (flags.from !== undefined) {
    throw new UsageError("--from is only for exported reports", { fix: "add --export-reports" });
  }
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
  const { url, finished } = servePage({
    project,
    host: flags.host,
    port: flags.port,
    token,
    readOnly: flags.readOnly,
    command: ownCommand(),
  });
  if (flags.json) printJson({ url });
  else print(`Headrace is at ${url}`);
  note(`${token ? `add ?token= and the value of ${TOKEN_VARIABLE} once; ` : ""}Ctrl-C stops it`);
  await finished;
}
