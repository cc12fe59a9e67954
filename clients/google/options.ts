import type { EnvRef, EnvResolver } from "../../engine/base/env.ts";
import { credentialOptions, type GoogleKey } from "../../engine/graph/storage_options.ts";

export { credentialOptions, type GoogleKey };

export interface CredentialOptions {
  credentials?: GoogleKey;
  accessToken?: string | EnvRef;
}

export interface CredentialContext {
  /** The project's folder, against which a key's path resolves. */
  root: string;
  resolve: EnvResolver;
}
