import { readdirSync, readFileSync } from "node:fs";
import type { Command } from "./workload.ts";

const SAMPLE_MS = 25;
const SAMPLES_BETWEEN_SCANS = 20;
const TICKS_PER_SECOND = 100;

export interface Measurement {
  seconds: number;
  /** Of the process and the children that it waited for. Zero where there is no /proc. */
  cpuSeconds: number;
  /** Of the process and its children together. Zero where there is no /proc. */
  peakMegabytes: number;
}

/** Runs a command as a whole process, from start to exit. A failure throws with the end of what it printed. */
export async function measure({ program, ...options }: Command): Promise<Measurement & { stdout: string }> {
  const cpuBefore = childrenCpuSeconds();
  const started = performance.now();
  const child = new Deno.Command(program, { ...options, stdin: "null", stdout: "piped", stderr: "piped" }).spawn();

  let family = [child.pid];
  let samples = 0;
  let peakKilobytes = 0;
  const sampler = setInterval(() => {
    if (++samples % SAMPLES_BETWEEN_SCANS === 0) family = withDescendants(child.pid);
    peakKilobytes = Math.max(peakKilobytes, family.reduce((sum, pid) => sum + highWaterKilobytes(pid), 0));
  }, SAMPLE_MS);
  const output = await child.output();
  const seconds = (performance.now() - started) / 1000;
  clearInterval(sampler);

  const [stdout, stderr] = [output.stdout, output.stderr].map((bytes) => new TextDecoder().decode(bytes));
  if (!output.success) {
    const printed = `${stdout.slice(-2000)}${stderr.slice(-2000)}`;
    throw new Error(`${program} ${options.args.join(" ")} exited with ${output.code}\n${printed}`);
  }
  return { seconds, cpuSeconds: childrenCpuSeconds() - cpuBefore, peakMegabytes: peakKilobytes / 1024, stdout };
}

/** A process can end between two reads, and only Linux has /proc. */
function orElse<T>(fallback: T, read: () => T): T {
  try {
    return read();
  } catch {
    return fallback;
  }
}

function highWaterKilobytes(pid: number): number {
  return orElse(0, () => Number(readFileSync(`/proc/${pid}/status`, "utf8").match(/VmHWM:\s*(\d+)/)?.[1] ?? 0));
}

/** The fields of /proc/<pid>/stat that follow the program's name. */
function statFields(pid: number | "self"): string[] {
  return orElse([], () => readFileSync(`/proc/${pid}/stat`, "utf8").replace(/^.*\) /s, "").split(" "));
}

function withDescendants(root: number): number[] {
  const pids = orElse([], () => readdirSync("/proc")).map(Number).filter(Boolean);
  const childrenOf = Map.groupBy(pids, (pid) => Number(statFields(pid)[1]));
  const family = (pid: number): number[] => [pid, ...(childrenOf.get(pid) ?? []).flatMap(family)];
  return family(root);
}

function childrenCpuSeconds(): number {
  const [user = 0, system = 0] = statFields("self").slice(13, 15).map(Number);
  return (user + system) / TICKS_PER_SECOND;
}
