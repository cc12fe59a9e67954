export class MissingDescription extends Error {
  constructor(place: string, fix: string) {
    super(`${place} has no description; ${fix}`);
  }
}

export function code(text: string): string {
  return `\`${text}\``;
}

/** "a, b or c" */
export function series(words: readonly string[], conjunction: "and" | "or"): string {
  return words.length < 2 ? words.join("") : `${words.slice(0, -1).join(", ")} ${conjunction} ${words.at(-1)}`;
}

/** A link to a heading of the same page. */
export function linkTo(heading: string): string {
  return `[${heading}](#${heading.toLowerCase().replace(/[^\w -]/g, "").replaceAll(" ", "-")})`;
}

/** One entry of a list of options. `facts` are its type, its default and the like. */
export function listItem(term: string, facts: readonly string[], description: string): string {
  return `- ${code(term)}${facts.length > 0 ? ` (${facts.join("; ")})` : ""}: ${description}`;
}

export function defaultFact(value: unknown): string[] {
  const text = JSON.stringify(value);
  return [undefined, "[]", "{}"].includes(text) ? [] : [`default ${code(text.replaceAll('","', '", "'))}`];
}
