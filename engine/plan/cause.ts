/** Why an asset is stale. */
export interface Cause {
  kind: "never built" | "code changed" | "input changed" | "source changed" | "due" | "forced" | "check changed";
  /** For `input changed`, the parent. */
  parent?: string;
  detail?: string;
}

export function causeText({ kind, parent, detail }: Cause): string {
  return [kind === "input changed" ? `${parent} changed` : kind, detail].filter(Boolean).join(": ");
}
