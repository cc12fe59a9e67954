import { displayWidth } from "../base/text_width.ts";
import type { StatementError } from "../warehouse/target.ts";

const WIDTH = 64;
const FIRST_TOKEN = /^(?:[\p{L}\p{N}_]+|.)/u;

/** A line of the author's text, with a caret under the place of an error in `sql`, which was made from that text. */
export function excerptOf(text: string, line: number, sql: string, error: StatementError): string | undefined {
  const written = text.split("\n")[line - 1]?.replaceAll("\t", " ").trimEnd();
  if (!written) return undefined;
  const [at, length] = spanIn(written, surroundings(sql, error));
  const start = written.length <= WIDTH ? 0 : Math.max(0, Math.min(at - WIDTH / 2, written.length - WIDTH));
  const before = (start > 0 ? "..." : "") + written.slice(start, at);
  const after = written.slice(at, start + WIDTH) + (start + WIDTH < written.length ? "..." : "");
  const label = String(line);
  const carets = "^".repeat(Math.max(1, Math.min(length, start + WIDTH - at)));
  return `${label} | ${before}${after}\n${" ".repeat(label.length)} | ${" ".repeat(displayWidth(before))}${carets}`;
}

type Surroundings = NonNullable<StatementError["near"]>;

function surroundings(sql: string, { near, line = 1, column, missingColumn }: StatementError): Surroundings {
  if (near) return near;
  const text = column && line > 1 ? sql.split("\n")[line - 1] : undefined;
  if (text) return { before: text.slice(0, column! - 1), after: text.slice(column! - 1) };
  return { before: "", after: missingColumn?.name ?? "" };
}

/** Templates move text, so this takes the place whose surroundings are most like those of the error. */
function spanIn(written: string, { before, after }: Surroundings): [at: number, length: number] {
  const token = FIRST_TOKEN.exec(after)?.[0] ?? "";
  let best: { at: number; score: number } | undefined;
  for (let at = token ? written.indexOf(token) : -1; at >= 0; at = written.indexOf(token, at + 1)) {
    if (/^\w/.test(token) && /\w/.test((written[at - 1] ?? "") + (written[at + token.length] ?? ""))) continue;
    let [ahead, behind] = [0, 0];
    while (ahead < after.length && written[at + ahead] === after[ahead]) ahead++;
    while (behind < before.length && written[at - behind - 1] === before.at(-behind - 1)) behind++;
    if (!best || ahead + behind > best.score) best = { at, score: ahead + behind };
  }
  // The query is closed by a line of its own when it is run. An error there means that it ended too early.
  if (before.trim() === "" && /^[);]$/.test(token) && !written.trimStart().startsWith(token)) {
    return [written.length, 1];
  }
  if (best) return [best.at, token.length];
  // The text came from a tag, or the warehouse named only the line.
  const span = (token && /\{\{.*?\}\}/.exec(written)) || /\S.*/.exec(written)!;
  return [span.index, span[0].length];
}
