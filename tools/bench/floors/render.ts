// Reads every model in sql/, fills in its refs and hashes it.
import { createHash } from "node:crypto";

const lines = [...Deno.readDirSync("sql")].map(({ name }) => {
  const query = Deno.readTextFileSync(`sql/${name}`).replace(/\{\{ ref\('(\w+)'\) \}\}/g, "$1");
  return `${name} ${createHash("sha256").update(query).digest("hex")}`;
});
console.log(lines.join("\n"));
