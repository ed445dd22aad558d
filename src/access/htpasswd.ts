// Reads an htpasswd file. No message repeats any part of a line: a malformed one may well be a password.
import { readUserText } from "../files/read.js";
import { UserError } from "../user-error.js";

const MAX_USERS = 100_000;
const MAX_NAME_LENGTH = 255;
/** The costs that htpasswd itself makes. Each step doubles the time of a check. */
const [MIN_COST, MAX_COST] = [4, 17];

const BCRYPT = /^\$2[aby]\$(\d\d)\$[./A-Za-z\d]{53}$/;
const OTHER_HASHES: [RegExp, string][] = [
  [/^\$2[aby]\$/, "a damaged bcrypt hash"],
  [/^\$(apr)?1\$/, "an MD5 hash"],
  [/^\{S?SHA\}/, "a SHA-1 hash"],
  [/^\$[56]\$/, "a SHA-2 hash"],
];

export type User = [name: string, hash: string];

export function readHtpasswd(file: string): User[] {
  const users: User[] = [];
  const lineOf = new Map<string, number>();
  for (const [index, text] of readUserText(file, "auth file").split("\n").entries()) {
    const line = text.trim();
    if (line === "" || line.startsWith("#")) continue;
    // A third field is a comment, as in nginx.
    const [name = "", hash] = line.split(":", 2).map((field) => field.trim());
    const fault = nameFault(name, hash, lineOf) ?? hashFault(hash!);
    if (fault !== undefined) throw new UserError(`${file}:${index + 1}: ${fault}`);
    lineOf.set(name, index + 1);
    users.push([name, hash!]);
  }
  return users;
}

function nameFault(name: string, hash: string | undefined, lineOf: Map<string, number>): string | undefined {
  if (name === "" || hash === undefined) return "expected NAME:HASH; add users with `htpasswd -B FILE NAME`";
  if (name.includes("\uFFFD")) return "the user name is not UTF-8; save the file as UTF-8";
  if (name.length > MAX_NAME_LENGTH || /\p{Cc}/u.test(name)) {
    return `expected a user name of at most ${MAX_NAME_LENGTH} printable characters`;
  }
  if (lineOf.has(name)) return `this user is also on line ${lineOf.get(name)}; remove one of the two`;
  if (lineOf.size === MAX_USERS) return `there are more than ${MAX_USERS} users; remove some`;
  return undefined;
}

function hashFault(hash: string): string | undefined {
  const cost = BCRYPT.exec(hash)?.[1];
  if (cost === undefined) {
    const kind = OTHER_HASHES.find(([form]) => form.test(hash))?.[1] ?? "a plain password or an unknown hash";
    return `expected a bcrypt hash, not ${kind}; set the password again with \`htpasswd -B FILE NAME\``;
  }
  if (Number(cost) >= MIN_COST && Number(cost) <= MAX_COST) return undefined;
  return `expected a bcrypt cost from ${MIN_COST} to ${MAX_COST}; set the password again with \`htpasswd -B -C 10 FILE NAME\``;
}
