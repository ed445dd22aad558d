// What a call did to an object, in the same words for S3, Google Storage and Azure Blob.
import type { Call } from "../../calls/table.js";
import { groupBy } from "../grouping.js";

export type Access = "read" | "head" | "list" | "write" | "part";

const OPERATIONS: Record<Access, string> = {
  read: "GetObject objects.download GetBlob ReadPath",
  head: "HeadObject objects.get GetBlobProperties GetPathProperties",
  list: "ListObjects ListObjectsV2 objects.list ListBlobs ListPaths",
  write: "PutObject objects.insert PutBlob",
  part:
    "UploadPart UploadPartCopy objects.uploadChunk objects.rewrite multipartUploads.uploadPart " +
    "PutBlock PutBlockFromURL AppendBlock PutPage AppendData UploadChunk",
};
const ACCESS = new Map(
  Object.entries(OPERATIONS).flatMap(([access, names]) => names.split(" ").map((name) => [name, access as Access])),
);

/** Of an unknown API, a GET and a HEAD are known for what they are. */
export function accessOf(call: Call): Access | undefined {
  const { operation } = call;
  if (operation !== undefined) return ACCESS.get(operation);
  return call.method === "GET" ? "read" : call.method === "HEAD" ? "head" : undefined;
}

/** Such as `lake/sales/day=7/`, with partitions folded. Undefined for a call that is not to an object store. */
export function folderOf(call: Call): string | undefined {
  const { name } = call.groupIn("resource");
  return name.endsWith("/") ? name : undefined;
}

export function bucketOf(call: Call): string | undefined {
  const folder = folderOf(call);
  return folder?.slice(0, folder.indexOf("/") + 1);
}

/** The deepest folder that holds the objects of all these calls. */
export function commonFolder(calls: Call[]): string | undefined {
  const [first, ...others] = [...groupBy(calls, folderOf).keys()].map((folder) => folder.split("/").slice(0, -1));
  const end = first?.findIndex((name, at) => /\*|^:id$/.test(name) || others.some((other) => other[at] !== name));
  const names = end === -1 ? first : first?.slice(0, end);
  return names?.length ? `${names.join("/")}/` : undefined;
}
