export function quote(identifier: string): string {
  return `\`${identifier.replaceAll("`", "``")}\``;
}

/** `$` is escaped too, since a view keeps its text, and other sessions replace `${...}` in it. */
export function stringLiteral(text: string): string {
  const escape = (character: string): string =>
    /['\\]/.test(character) ? `\\${character}` : `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return `'${text.toWellFormed().replace(/['\\\p{Cc}]|\$(?=\{)/gu, escape)}'`;
}
