import { totalmem } from "node:os";
import process from "node:process";

/** The process needs up to 1 GB besides DuckDB's limit, and with this share both fit in a container of 2 GB. */
const MEMORY_SHARE = 0.4;
/** With less memory than this, a thread runs out before it can spill to disk. */
const BYTES_PER_THREAD = 250e6;

/** A share of the machine's memory, or of its container's limit. `constrained` is 0 or huge where there is no limit. */
export function defaultMemoryLimit(total = totalmem(), constrained = process.constrainedMemory()): string {
  const usable = Math.min(total, constrained || Infinity);
  return `${Math.floor(Math.max(BYTES_PER_THREAD, usable * MEMORY_SHARE) / 1e6)}MB`;
}

/** Every core that the process may use, as far as the memory goes. */
export function threadsWithin(memoryLimit: string, cores = navigator.hardwareConcurrency): number {
  const power = "KMGT".indexOf(/[KMGT]/i.exec(memoryLimit)![0].toUpperCase()) + 1;
  const affordable = Math.floor(parseFloat(memoryLimit) * 1000 ** power / BYTES_PER_THREAD);
  return Math.max(1, Math.min(cores, affordable));
}
