import { condaProgram } from "./cache.ts";

/** Returns the paths of the shells whose completion is tested, from conda-forge. */
export async function installShells(): Promise<{ zsh: string; fish: string }> {
  return { zsh: await condaProgram("zsh", "zsh=5.9"), fish: await condaProgram("fish", "fish=4.6.0") };
}
