// Selection also runs in the browser and imports this, so it reads no file.
import { HeadraceError, type SourceLocation } from "../base/errors.ts";

/** Something that the author meant to be part of the project or of the call, and that has no effect. */
export class Overlooked extends HeadraceError {
  /** `names` are the assets that would exist if it were read. */
  constructor(message: string, readonly names: string[], at: SourceLocation | undefined, fix: string) {
    super(message, { at, fix });
  }
}

/** Why there is no asset of this name, or none at all, if something that was overlooked explains it. */
export function overlookedText(warnings: readonly HeadraceError[], name?: string): string | undefined {
  const found = warnings.find((one) =>
    one instanceof Overlooked && (name === undefined ? one.names.length > 0 : one.names.includes(name))
  );
  return found && `${found.message}: ${found.fix}`;
}
