// GitHub: its REST and GraphQL APIs, on github.com and on Enterprise Server, and what Git and downloads ask of it.
import { type Api, defineApi } from "./api.js";
import type { Request } from "./request.js";
import { routersOf } from "./tables.js";

const tableFor = routersOf("github");

const FILE_HOST = /^(?:(?:codeload\.)?github|raw\.githubusercontent)\.com$/;
const ENTERPRISE_PREFIX = /^\/api(?:\/v3|\/uploads|(?=\/graphql$))(?=\/|$)/;
/** The links to a list's further pages name the owner by a number. */
const BY_ID = /^\/(?:(repositories)|organizations|user)\/\d+(?=\/|$)/;

function isEnterpriseCall({ exchange, path, headers }: Request): boolean {
  if (!ENTERPRISE_PREFIX.test(path)) return false;
  const header = exchange.responseHeaders.get("x-github-request-id") ?? headers.get("x-github-api-version");
  return header !== undefined || (headers.get("accept")?.includes("application/vnd.github") ?? false);
}

function operationOf(request: Request): string | undefined {
  const path = request.path.replace(ENTERPRISE_PREFIX, "") || "/";
  if (path === "/graphql") return "graphql";
  const table = tableFor("rest");
  const byName = (): string =>
    path.replace(BY_ID, (start, isRepository) =>
      isRepository ? "/repos/-/-" : start.startsWith("/user") ? "/users/-" : "/orgs/-",
    );
  return table?.nameOf(request, path) ?? table?.nameOf(request, byName());
}

export const github = defineApi({
  provider: "github",
  service: "github",
  hosts: /^(?:api|uploads)\.(?:github|[\w-]+\.ghe)\.com$/,
  elsewhere: isEnterpriseCall,
  operations: operationOf,
});

const files = defineApi({
  provider: "github",
  service: "github",
  elsewhere: () => true,
  operations: [
    "git.listRefs GET /*/*/info/refs ?service",
    "git.uploadPack POST /*/*/git-upload-pack",
    "git.receivePack POST /*/*/git-receive-pack",
    "files.download GET /*/*/** @raw.",
    "archives.download GET /*/*/** @codeload.",
    "archives.download GET /*/*/archive/**",
    "releases.download GET /*/*/releases/download/**",
    "releases.download GET /*/*/releases/latest/download/*",
  ],
});

/** These hosts serve web pages too, which are no calls with an unknown operation: they keep only their routes. */
export const githubFiles: Api = (hostname) => (FILE_HOST.test(hostname) ? files(hostname) : undefined);
