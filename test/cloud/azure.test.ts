import { describe, expect, test } from "vitest";
import { callOf, label, nameOf } from "./exchange.js";

const version = { "x-ms-version": "2025-01-05" };

describe("Blob Storage", () => {
  test.each([
    ["GET /?comp=list", {}, "ListContainers"],
    ["GET /c?restype=container&comp=list&prefix=comp%3Dacl", {}, "ListBlobs"],
    ["PUT /c?restype=container", {}, "CreateContainer"],
    ["GET /c/dir/b", {}, "GetBlob"],
    ["HEAD /c/b?snapshot=1", {}, "GetBlobProperties"],
    ["PUT /c/b", { "x-ms-blob-type": "BlockBlob" }, "PutBlob"],
    ["PUT /c/b", { "x-ms-copy-source": "u" }, "CopyBlob"],
    ["PUT /c/b", { "x-ms-copy-source": "u", "x-ms-requires-sync": "True" }, "CopyBlobFromURL"],
    ["PUT /c/b", { "x-ms-copy-source": "u", "x-ms-blob-type": "BlockBlob" }, "PutBlobFromURL"],
    ["PUT /c/b?comp=immutabilityPolicies", {}, "SetBlobImmutabilityPolicy"],
    ["PUT /c/b?comp=novelty", {}, "Unknown"],
  ])("%s %j is %s, wherever the account is", (line, headers, operation) => {
    for (const account of ["a.blob.core.windows.net", "a.z1.blob.storage.azure.net", "127.0.0.1:10000/a"]) {
      expect(nameOf(line.replace(" ", ` ${account}`), { headers: { ...version, ...headers } })).toBe(
        `blob ${operation}`,
      );
    }
  });

  test("a download with no headers is told by its host or its signature", () => {
    expect(callOf("GET a.blob.core.chinacloudapi.cn/c/b")).toMatchObject({ provider: "azure", operation: "GetBlob" });
    expect(nameOf("GET cdn.example.com/c/b?sv=2025&sr=b&sig=x")).toBe("blob GetBlob");
  });

  test.each([
    ["GET a.queue.core.windows.net/jobs/messages", {}, "queue GetMessages"],
    ["GET 127.0.0.1:10001/a/jobs/messages", {}, "queue GetMessages"],
    ["PUT 127.0.0.1:10001/a/messages", {}, "queue CreateQueue"],
    ["GET localhost/a/jobs/messages", { "User-Agent": "azsdk-python-storage-queue/12" }, "queue GetMessages"],
    ["GET 127.0.0.1:10002/a/jobs()", {}, "table QueryEntities"],
    ["GET a.table.cosmos.azure.com/jobs%28PartitionKey='a%2Fb',RowKey='c'%29", {}, "table GetEntity"],
    ["GET localhost/a/s/f", { "User-Agent": "azsdk-js-storagefile/12" }, "file GetFile"],
    ["PATCH localhost/a/s/f?action=flush", { "User-Agent": "azsdk-js-storagedatalake/12" }, "dfs FlushData"],
    ["GET localhost/a/s/f", { "User-Agent": "azsdk-js-storagedatalake/12 azsdk-js-storageblob/12" }, "blob GetBlob"],
    ["GET localhost:8081/dbs/d", { Authorization: "type%3Dmaster%26sig%3Dx" }, "cosmos GetDatabase"],
  ])("%s %j is named by its own service, and keeps its route", (line, headers, name) => {
    const call = callOf(line, { headers: { ...version, ...headers } });
    expect([label(call), call.route]).toEqual([name, expect.stringMatching(/^[A-Z]+ \//)]);
  });
});

test.each([
  ["GET v.vault.azure.net/secrets/s/?api-version=7.4", "keyvault GetSecret"],
  ["POST v.vault.azure.net/keys/k//wrapKey?api-version=7.4", "keyvault WrapKey"],
  ["GET v.vault.azure.net/novelties/n", "keyvault Unknown"],
  ["GET localhost:8443/secrets/s?api-version=7.4", "keyvault GetSecret"],
  ["GET example.com/secrets/alice?api-version=2", "GET /secrets/alice"],
  ["POST n.servicebus.windows.net/orders/eu/messages", "servicebus SendMessage"],
  ["DELETE n.servicebus.windows.net/t/Subscriptions/s/messages/head", "servicebus ReceiveAndDeleteMessage"],
  ["DELETE n.servicebus.windows.net/q/messages/1/lock", "servicebus DeleteMessage"],
  ["POST login.microsoftonline.com/tenant/oauth2/v2.0/token", "entra GetToken"],
  ["POST a.b2clogin.com/tenant/policy/oauth2/v2.0/token", "entra GetToken"],
  ["GET localhost/metadata/identity/oauth2/token?resource=x", "entra GetManagedIdentityToken"],
  ["POST example.com/tenant/oauth2/token", "POST /tenant/oauth2/token"],
])("%s is %s", (line, name) => expect(nameOf(line)).toBe(name));

test.each([
  ["GET /v1.0/me", "me.get"],
  ["GET /v1.0/users", "users.list"],
  ["PATCH /beta/Users/alice@example.com", "users.update"],
  ["GET /v1.0/users('alice')/messages", "users.messages.list"],
  ["GET /v1.0/users/messages", "users.get"],
  ["GET /v1.0/me/mailFolders/inbox/messages/m", "mailFolders.messages.get"],
  ["POST /v1.0/me/messages/m/attachments/createUploadSession", "attachments.createUploadSession"],
  ["POST /v1.0/me/sendMail", "me.sendMail"],
  ["GET /v1.0/users/delta()", "users.delta"],
  ["GET /v1.0/users/microsoft.graph.delta()", "users.delta"],
  ["GET /v1.0/groups/g/members/microsoft.graph.user", "groups.members.list"],
  ["GET /v1.0/groups/%24count", "groups.count"],
  ["DELETE /v1.0/groups/g/members/u/$ref", "members.ref.delete"],
  ["GET /v1.0/me/photo/$value", "photo.value.get"],
  ["PUT /v1.0/me/drive/root:/reports/users/a.txt:/content", "root.content.put"],
  ["GET /v1.0/drives/d/items/i/children", "items.children.list"],
  ["GET /v1.0/sites/a.sharepoint.com:/sites/team", "sites.get"],
  ["POST /v1.0/teams/t/channels/19:a@thread.tacv2/messages", "channels.messages.create"],
  ["POST /v1.0/search/query", "search.query"],
  ["GET /v1.0/auditLogs/signIns", "auditLogs.signIns.list"],
  ["POST /v1.0/$batch", "batch"],
  ["GET /v1.0/novelties/alice", "Unknown"],
])("in Graph, %s is %s", (line, operation) => {
  expect(nameOf(line.replace(" ", " graph.microsoft.com"))).toBe(`graph ${operation}`);
});

describe("Resource Manager", () => {
  const subscription = "/subscriptions/00000000-0000-0000-0000-000000000000";
  const machines = `${subscription}/resourceGroups/g/providers/Microsoft.Compute/virtualMachines`;

  test.each([
    ["GET", "/subscriptions", "Microsoft.Resources subscriptions.list"],
    ["GET", subscription, "Microsoft.Resources subscriptions.get"],
    ["PUT", `${subscription}/resourcegroups/g`, "Microsoft.Resources resourceGroups.createOrUpdate"],
    ["POST", `${subscription}/resourcegroups/g/exportTemplate`, "Microsoft.Resources resourceGroups.exportTemplate"],
    ["POST", `${subscription}/providers/Microsoft.Web/register`, "Microsoft.Resources providers.register"],
    ["GET", machines, "Microsoft.Compute virtualMachines.list"],
    ["DELETE", `${machines}/providers`, "Microsoft.Compute virtualMachines.delete"],
    ["POST", `${machines}/vm/start`, "Microsoft.Compute virtualMachines.start"],
    ["GET", `${machines}/vm/instanceView`, "Microsoft.Compute virtualMachines.instanceView.get"],
    ["PATCH", `${machines}/vm/extensions/e`, "Microsoft.Compute virtualMachines.extensions.update"],
    ["GET", `${machines}/vm/providers/Microsoft.Insights/metrics`, "Microsoft.Insights metrics.list"],
    [
      "GET",
      `${machines}/vm/networkTrace/operationresults/mine`,
      "Microsoft.Compute virtualMachines.networkTrace.operationresults.get",
    ],
    ["GET", `${machines}/vm/my-file/x`, "Microsoft.Compute Unknown"],
  ])("%s %s is %s", (method, path, name) => {
    for (const host of ["management.azure.com", "localhost:8443"]) {
      expect(nameOf(`${method} ${host}${path}?api-version=2024-03-01`)).toBe(name);
    }
  });

  test("the region is read from the path", () => {
    const path = `${subscription}/providers/Microsoft.Compute/locations/WestEurope/operations/1`;
    expect(callOf(`GET management.azure.com${path}`).region).toBe("westeurope");
  });

  test("another API's subscriptions are not Azure's", () => {
    expect(nameOf("GET shop.example.com/subscriptions/7?api-version=2")).toBe("GET /subscriptions/:id");
  });
});
