import type { Command } from "commander";
import { UsageError } from "../../engine/base/errors.ts";
import { didYouMean } from "../../engine/base/suggest.ts";
import { environmentsOf } from "../../engine/project/overlay.ts";
import { listEnvironments } from "../../engine/run/environment/lifetime.ts";
import { type CommonFlags, projectFrom, withCommon } from "../options.ts";
import { columnsText } from "../tables.ts";
import { note, paint, print, printJson } from "../terminal.ts";

export function define(command: Command): void {
  command.description("Lists the target's environments, which --env makes, and drops those that have expired.")
    .option("--drop <name>", "Drops this environment with its tables.");
  withCommon(command, ["", "--drop dev"]).action(run);
}

async function run(flags: CommonFlags & { drop?: string }): Promise<void> {
  const project = await projectFrom({ ...flags, env: undefined });
  const { live, expired } = await listEnvironments(project);
  for (const { name } of expired) note(`dropped ${name}, which had expired`);
  const { drop } = flags;
  if (drop !== undefined) {
    const names = [...live, ...expired].map(({ name }) => name);
    if (!names.includes(drop)) {
      throw new UsageError(`there is no environment "${drop}"`, {
        fix: didYouMean(drop, names) ?? "environments lists them",
      });
    }
    await environmentsOf(project.target).drop(drop);
    return flags.json ? printJson({ dropped: drop }) : print(`dropped ${drop}`);
  }
  if (flags.json) return printJson({ environments: live });
  if (live.length === 0) return print("There are no environments. materialize --env NAME makes one.");
  const header = ["environment", "last written", "expires"].map((title) => paint("bold", title));
  print(
    columnsText([
      header,
      ...live.map((
        { name, writtenAt, expiresAt },
      ) => [name, `${writtenAt.slice(0, 16)}Z`, `${expiresAt.slice(0, 16)}Z`]),
    ]),
  );
}
