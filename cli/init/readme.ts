import type { Files } from "./templates.ts";

/** The variables that the files name with `env()`, each with no value. */
export function envExample(files: Files): string {
  const names = [...files].filter(([path]) => path.endsWith(".ts")).flatMap(([, content]) => {
    const text = typeof content === "string" ? content : new TextDecoder().decode(content);
    return [...text.matchAll(/\benv\("(\w+)"\)/g)].map(([, name]) => name);
  });
  return "# Copy this file to .env, which git ignores, and fill in what you use. An empty value counts as unset.\n" +
    [...new Set(names)].sort().map((name) => `${name}=\n`).join("");
}

const FOLDERS = {
  "assets/": "where rows come from, in TypeScript",
  "sql/": "models, one SELECT a file",
  "checks/": "queries for bad rows",
  "macros/": "Jinja macros for the models",
  "tests/": "unit tests of the models",
};

/** `isLocal`: Headrace is installed in the project, and so comes with `npm install`. */
export function readme(name: string, files: Files, isLocal: boolean): string {
  const call = isLocal ? "npx headrace" : "headrace";
  const commands = [
    ["materialize", "build what is stale"],
    ["status", "what is fresh, and why the rest is not"],
    ["ls", "the assets"],
    ["show <model>", "the rows that a model's SQL gives, unpublished"],
    ["ui", "the web page"],
  ].map(([command, does]) => `${`${call} ${command}`.padEnd(call.length + 15)}# ${does}`);
  const folders = Object.entries(FOLDERS).filter(([folder]) => files.keys().some((path) => path.startsWith(folder)));
  const setup = isLocal
    ? "Run `npm install`, which installs Headrace."
    : `Install Headrace, and run any \`headrace\` command here.
That links the folder to your copy, which \`deno task\` and editors need. With only a checkout of Headrace, run
\`deno task ls --project <this folder>\` in the checkout, and from then on write \`deno task\` for \`headrace\`.`;
  return `# ${name}

A Headrace project: it loads data, builds models from it and checks them.

## After a clone

${setup}

Copy \`.env.example\` to \`.env\`, and fill in what you use.

## Commands

\`\`\`sh
${commands.join("\n")}
\`\`\`

\`deno task test\` runs the unit tests.

## Layout

${folders.map(([folder, holds]) => `- \`${folder}\`: ${holds}`).join("\n")}
- \`headrace.config.ts\`: the warehouses, vars and alerts
- \`.headrace/\`: the local warehouse and the history of runs, which git ignores
`;
}
