import { UsageError } from "../../engine/base/errors.ts";

const VERSION = /^\s*(>=|<=|>|<|=)?\s*(\d+)\.(\d+)\.(\d+)(?:-?([\w.-]+?))??(?:\+[\w.-]+)?\s*$/;

function parse(text: string): { operator: string; numbers: number[]; prerelease?: string } {
  const [, operator = "=", major, minor, patch, prerelease] = VERSION.exec(text) ?? [];
  if (major) return { operator, numbers: [major, minor, patch].map(Number), prerelease };
  throw new UsageError(`"${text}" is not a version`, {
    fix: 'write it as 1.2.0, or as a list such as [">=1.0.0", "<2.0.0"]',
  });
}

export const isVersion = (text: string): boolean => VERSION.test(text);
export const isPrerelease = (version: string): boolean => parse(version).prerelease !== undefined;

export function compareVersions(first: string, second: string): number {
  const [a, b] = [parse(first), parse(second)];
  const order = a.numbers.map((number, index) => number - b.numbers[index]).find(Boolean);
  if (order || !a.prerelease || !b.prerelease) return order ?? Number(!a.prerelease) - Number(!b.prerelease);
  return a.prerelease.localeCompare(b.prerelease, "en", { numeric: true });
}

/** Whether a version meets one bound, such as `>=1.0.0`. */
export function satisfies(version: string, bound: string): boolean {
  const order = compareVersions(version, bound);
  return parse(bound).operator.includes(order === 0 ? "=" : order < 0 ? "<" : ">");
}
