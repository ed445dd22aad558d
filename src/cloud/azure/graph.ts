// Microsoft Graph, whose paths walk from entity to entity: `/users/ID/mailFolders/ID/messages`.
import { defineApi } from "../api.js";
import { type Request, segmentsOf } from "../request.js";
import { sectionsOf } from "../tables.js";

const MAX_SEGMENTS = 32;
const MAX_PATH_LENGTH = 4096;
/** A file's own path, as in `/drive/root:/folder/file.txt:/content`. */
const FILE_PATH = /:\/[^:]*:?/g;
const ARGUMENTS = /(?:\(|%28).*/;
const NAMESPACE = /^(?:microsoft\.)?graph\./;

/** By lower case, since Graph ignores letter case. */
const spellings = (words: string[]): Map<string, string> => new Map(words.map((word) => [word.toLowerCase(), word]));
const listed = (text: string): Map<string, string> => spellings(text.split(/\s+/));

const generated = sectionsOf("graph", spellings);
// What the generated words lack: the service's roots, and the actions on drives, groups and applications.
const ROOT_COLLECTIONS =
  listed(`applications applicationTemplates chats contracts devices directoryObjects directoryRoles
  directoryRoleTemplates domains drives groups groupSettings invitations organization places servicePrincipals shares sites
  subscribedSkus subscriptions teams users`);
const ROOT_SINGLES =
  listed(`me admin appCatalogs auditLogs communications deviceAppManagement deviceManagement directory
  education external identity identityGovernance identityProtection policies print reports roleManagement search security
  solutions`);
/** These may stand where an id would. */
const COLLECTION_ACTIONS = listed("$count $ref delta getByIds");
const ACTIONS = listed(`$batch $value addKey addPassword checkin checkout closeSession createSession invite query range
  recent removeKey removePassword renew search sharedWithMe usedRange`);

const VERBS = new Map([
  ["GET", "get"],
  ["POST", "create"],
  ["PUT", "put"],
  ["PATCH", "update"],
  ["DELETE", "delete"],
]);

type Step = { word: string; kind: "collection" | "single" | "action" };

function stepOf(key: string, isFirst: boolean): Step | undefined {
  const root = isFirst ? ROOT_SINGLES.get(key) : undefined;
  if (root !== undefined) return { word: root, kind: "single" };
  const single = generated("singles")?.get(key);
  const collection = ROOT_COLLECTIONS.get(key) ?? generated("collections")?.get(key);
  const action = COLLECTION_ACTIONS.get(key) ?? ACTIONS.get(key) ?? generated("actions")?.get(key);
  // A word that is a collection on one entity and a single on another is told by its form.
  if (collection !== undefined && (isFirst || /s$|^people$/.test(key) || single === undefined))
    return { word: collection, kind: "collection" };
  if (action !== undefined) return { word: action.replace("$", ""), kind: "action" };
  return single === undefined ? undefined : { word: single, kind: "single" };
}

/** The last two of the path's words, and a verb: `users.messages.list`. Each word is from a list, never from the path. */
function operationOf({ method, path }: Request): string | undefined {
  if (path.length > MAX_PATH_LENGTH) return undefined;
  const plain = path.toLowerCase().replaceAll("%24", "$").replaceAll("%3a", ":").replace(FILE_PATH, "");
  const [version, ...segments] = segmentsOf(plain, MAX_SEGMENTS) ?? [];
  if (version !== "v1.0" && version !== "beta") return undefined;
  const steps: Step[] = [];
  let awaitsId = false;
  for (const segment of segments) {
    const key = segment.replace(ARGUMENTS, "").replace(NAMESPACE, "");
    const step = stepOf(key, steps.length === 0);
    // `microsoft.graph.user` narrows what came before it to one type.
    if (NAMESPACE.test(segment) && step?.kind !== "action") continue;
    const pair = `${steps.at(-1)?.word.toLowerCase()}/${key}`;
    if (awaitsId && !COLLECTION_ACTIONS.has(key) && !generated("pairs")?.has(pair)) {
      awaitsId = false;
      continue;
    }
    if (step === undefined) return undefined;
    steps.push(step);
    awaitsId = step.kind === "collection" && !ARGUMENTS.test(segment);
  }
  const last = steps.at(-1);
  if (last === undefined) return undefined;
  const name = steps
    .slice(-2)
    .map(({ word }) => word)
    .join(".");
  // A reference is read, made and deleted like an entity.
  if (last.kind === "action" && last.word !== "ref" && last.word !== "value") return name;
  const verb = awaitsId && method === "GET" ? "list" : VERBS.get(method);
  return verb && `${name}.${verb}`;
}

export const graph = defineApi({
  provider: "azure",
  service: "graph",
  hosts: /^(?:(?:dod-)?graph\.microsoft\.(?:com|us)|microsoftgraph\.chinacloudapi\.cn)$/,
  operations: operationOf,
});
