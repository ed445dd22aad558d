// Reads the CA and the access files again, and checks that they belong together.
import { attestationFault, loadAccess } from "../access/rules.js";
import type { AccessOptions } from "../access/rules.js";
import { attestedPolicyKeys } from "../ca/attested.js";
import type { Authority } from "../ca/authority.js";
import { logger } from "../log/logger.js";
import { UserError } from "../user-error.js";
import type { Reloadable } from "./engine.js";

const log = logger("service");

/** Throws if the CA was attested for a policy key that these rules do not obey. */
export function checkAttestation(files: Reloadable): Reloadable {
  const fault = attestationFault(files.access, attestedPolicyKeys(files.authority));
  if (fault) throw new UserError(fault);
  return files;
}

/** Whatever is bad is reported, and stays as it was. */
export async function reloaded(
  current: Reloadable,
  readAuthority: () => Promise<Authority>,
  options: AccessOptions,
): Promise<Reloadable> {
  const authority = await readOrKeepOld("CA", readAuthority);
  const access = await readOrKeepOld("users and policy", () => loadAccess(options));
  const next = await readOrKeepOld("CA, users and policy", () =>
    checkAttestation({ authority: authority ?? current.authority, access: access ?? current.access }),
  );
  if (next && authority) log.info("reloaded the CA");
  if (next && access) log.info("reloaded the users and policy");
  return next ?? current;
}

async function readOrKeepOld<T>(what: string, read: () => T | Promise<T>): Promise<T | undefined> {
  try {
    return await read();
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    log.error(`keeping the old ${what}: ${error.message}`);
    return undefined;
  }
}
