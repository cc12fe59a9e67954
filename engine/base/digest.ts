import { hash } from "node:crypto";

export type Json = string | number | boolean | null | Json[] | { [key: string]: Json };

/** 64 bits of SHA-256. That is enough, because a version is only compared with the one before it. */
export function digestText(text: string): string {
  return hash("sha256", text, "hex").slice(0, 16);
}

/** A digest that ignores the order of keys, and hashes functions and patterns by their source text. */
export function digest(value: unknown): string {
  return digestText(JSON.stringify(value, canonical) ?? "");
}

function canonical(_key: string, value: unknown): unknown {
  if (typeof value === "function" || typeof value === "bigint" || value instanceof RegExp) return String(value);
  if (!isPlainObject(value)) return value;
  return Object.fromEntries(Object.entries(value).sort(([a], [b]) => a < b ? -1 : 1));
}

export function isPlainObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && Object.getPrototypeOf(value) === Object.prototype;
}
