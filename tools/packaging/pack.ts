// `deno task pack` writes the tarball that `npm pack` would, on a machine without npm.
import { createWriteStream, existsSync, globSync, readFileSync, statSync } from "node:fs";
import { join, sep } from "node:path";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { createGzip } from "node:zlib";
import tar from "tar-stream";
import { ROOT } from "../../cli/self.ts";
import { build } from "./build.ts";

build();
const { name, version, files } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
const archive = tar.pack();
const listed = globSync((files as string[]).flatMap((path) => [path, `${path}/**/*`]), { cwd: ROOT }).sort();
for (const file of ["package.json", "README.md", "LICENSE", ...listed]) {
  const path = join(ROOT, file);
  if (!existsSync(path) || !statSync(path).isFile()) continue;
  const mode = file.startsWith(join("dist", "bin")) ? 0o755 : 0o644;
  archive.entry({ name: `package/${file.replaceAll(sep, "/")}`, mode }, readFileSync(path));
}
archive.finalize();
const tarball = join(ROOT, `${name}-${version}.tgz`);
await pipeline(Readable.from(archive), createGzip(), createWriteStream(tarball));
console.log(tarball);
