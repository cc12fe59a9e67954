/** NULL is an empty field and the empty string a quoted one. An apostrophe keeps a spreadsheet from running text. */
export function csvField(value: string | null, isText: boolean): string {
  if (value === null) return "";
  const text = (isText && /^[=+\-@\t\r]/.test(value) ? "'" : "") + value;
  return text === "" || /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}
