// What is shown of the URL of a call that was named.
import { expect, test } from "vitest";
import { redactUrl } from "../../src/records/redact.js";
import { callOf, exchangeOf } from "../cloud/exchange.js";

const HEX = "9f86d081884c7d659a2feaa0c55ad015a3bf4f1b2b0b822cd15d6c15b0f00a08";
const RANDOM = "x7Qp2LmZ9vKd4RtY8wNb3HsJ";

const shown = (line) =>
  redactUrl({ ...exchangeOf(line), scheme: "https", call: callOf(line) }).slice("https://".length);

test.each([
  `GET ghcr.io/v2/shop/web/blobs/sha256:${HEX}`,
  `GET ghcr.io/v2/shop/web/manifests/${HEX.slice(0, 40)}`,
  `GET api.github.com/repos/o/r/git/blobs/${HEX.slice(0, 40)}`,
  `GET raw.githubusercontent.com/o/r/${HEX.slice(0, 40)}/a.txt`,
  `GET a.vault.azure.net/secrets/database/${HEX.slice(0, 32)}`,
  `GET a.file.core.windows.net/share/key/${RANDOM}`,
  `GET a.dfs.core.windows.net/lake/${HEX}.parquet`,
  `GET a.documents.azure.com/dbs/d/colls/c/docs/${RANDOM}`,
  `GET a.table.core.windows.net/t(PartitionKey='${RANDOM}',RowKey='1')`,
  "GET kubernetes.default.svc/api/v1/namespaces/shop/secrets/web-7c9d8f6b5-x2k4q",
])("the keys and digests in %s stay readable", (line) => expect(shown(line)).toBe(line.slice(4)));

test.each([
  `GET graph.microsoft.com/v1.0/shares/u!${RANDOM}/driveItem/content`,
  `GET kubernetes.default.svc/api/v1/namespaces/n/services/s/proxy/${RANDOM}`,
  `GET auth.example.com/${RANDOM}?scope=repository:a:pull`,
  `GET api.github.com/novelties/${RANDOM}`,
])("what may be a credential in %s is hidden", (line) => expect(shown(line)).not.toContain(RANDOM));
