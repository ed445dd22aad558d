// A client that `run` has set up for one origin, as it does for a Kubernetes cluster. Such a client trusts our CA beside
// the origin's own, and shows its certificate to whoever asks. So we can ask, and then be exactly who it is.
import type { MissedReason } from "../../exchange.js";
import type { Target } from "../../net/target.js";
import type { Parent } from "../origin/routes.js";
import type { Identity, Terms } from "../origin/tls.js";
import { Obstacles } from "./obstacles.js";

export interface ProfileSettings extends Pick<Terms, "roots" | "verify"> {
  /** The address that the client checks the origin's certificate for, which SNI cannot carry. */
  checkedAddress?: string | undefined;
  /** Null for none, and undefined for the same as other connections have. */
  parent?: Parent | null | undefined;
  /** Set if it is known beforehand that the client cannot be measured. */
  obstacle?: MissedReason | undefined;
  /** Our copy of this certificate (DER), with its key. */
  identityOf(certificate: Buffer): Identity | undefined;
}

/** Takes a CONNECT's Proxy-Authorization, by which a client names its profile. */
export type ProfileFinder = (credentials: string, target: Target) => Profile | undefined;

export class Profile {
  static #count: number = 0;
  readonly id: number = ++Profile.#count;
  /** What stands in the way for this client says nothing of the origin's others. */
  readonly obstacles: Obstacles = new Obstacles();
  /** Set once the origin has asked for a certificate: the protocols that it was last offered, and its choice. */
  asked: { offered: string; alpn: string | undefined } | undefined;

  constructor(readonly settings: ProfileSettings) {}
}
