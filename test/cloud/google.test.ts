import { describe, expect, test } from "vitest";
import { callOf, nameOf } from "./exchange.js";

describe("Cloud Storage", () => {
  test.each([
    ["GET /storage/v1/b?project=p", "buckets.list"],
    ["GET /storage/v1/b/b/o", "objects.list"],
    ["GET /storage/v1/b/b/o/dir%2Facl", "objects.get"],
    ["GET /storage/v1/b/b/o/o/acl", "objectAccessControls.list"],
    ["GET /download/storage/v1/b/b/o/o?alt=media", "objects.download"],
    ["POST /upload/storage/v1/b/b/o?uploadType=multipart", "objects.insert"],
    ["POST /upload/storage/v1/b/b/o?uploadType=resumable", "objects.startUpload"],
    ["PUT /upload/storage/v1/b/b/o?uploadType=resumable&upload_id=u", "objects.uploadChunk"],
    ["POST /upload/storage/v1/b/b/o?uploadType=resumable&upload_id=u", "objects.uploadChunk"],
    ["POST /storage/v1/b/b/o/o/rewriteTo/b/c/o/p", "objects.rewrite"],
    ["POST /storage/v1/b/b/anywhereCaches/c/resume", "anywhereCaches.resume"],
    ["POST /storage/v1/b/b/o/o/novelty", "Unknown"],
  ])("%s is %s at any host", (line, operation) => {
    for (const host of ["storage.googleapis.com", "www.googleapis.com", "localhost:4443"]) {
      expect(nameOf(line.replace(" ", ` ${host}`))).toBe(`storage ${operation}`);
    }
  });

  test.each([
    ["GET /", {}, "objects.list"],
    ["GET /v1/key", {}, "objects.download"],
    ["PUT /key", {}, "objects.insert"],
    ["PUT /key", { "x-goog-copy-source": "a/b" }, "objects.copy"],
    ["POST /key", { "x-goog-resumable": "start" }, "objects.startUpload"],
    ["PUT /key?partNumber=1&uploadId=u", {}, "multipartUploads.uploadPart"],
  ])("in the XML API, %s %j is %s", (line, headers, operation) => {
    for (const bucket of ["storage.googleapis.com/b", "my.bucket.storage.googleapis.com"]) {
      expect(nameOf(line.replace(" ", ` ${bucket}`), { headers })).toBe(`storage ${operation}`);
    }
  });

  test("an emulator's short paths are told by the library's header or a signature", () => {
    const headers = { "x-goog-api-client": "gl-node/20 gccl/7 gccl-invocation-id/1" };
    expect(nameOf("GET localhost/b/b/o", { headers })).toBe("storage objects.list");
    expect(nameOf("GET localhost/bucket/v1/secrets", { headers })).toBe("storage objects.download");
    expect(nameOf("GET localhost/bucket/key?X-Goog-Credential=x")).toBe("storage objects.download");
    expect(nameOf("GET localhost/b/b/o")).toBe("GET /b/b/o");
  });
});

describe("JSON APIs", () => {
  test.each([
    ["GET compute/compute/v1/projects/p/zones/z/instances", "compute instances.list"],
    ["POST compute/compute/v1/projects/p/zones/z/instances", "compute instances.insert"],
    ["POST compute/compute/v1/projects/p/zones/z/instances/i/start", "compute instances.start"],
    ["POST compute/compute/v1/projects/p/zones/z/instances/i/setLabels", "compute instances.setLabels"],
    ["GET compute/compute/v1/projects/p/aggregated/instances", "compute instances.aggregatedList"],
    ["DELETE www/compute/beta/projects/p/global/networks/mine", "compute networks.delete"],
    ["POST compute/compute/v1/projects/p/global/operations/o/wait", "compute operations.wait"],
    ["POST pubsub/v1/projects/p/topics/t:publish", "pubsub topics.publish"],
    ["GET secretmanager/v1/projects/p/secrets/s/versions/latest:access", "secretmanager versions.access"],
    ["GET cloudresourcemanager/v1/projects/example.com:mine", "cloudresourcemanager projects.get"],
    ["POST logging/v2/entries:write", "logging entries.write"],
    ["POST bigquery/bigquery/v2/projects/p/datasets/d/tables/t/insertAll", "bigquery tables.insertAll"],
    ["POST www/upload/drive/v3/files", "drive files.create"],
    ["GET firestore/v1/projects/p/databases/d/documents/users/alice", "firestore documents.get"],
    ["GET firestore/v1/projects/p/databases/d/documents/users/alice/orders", "firestore documents.list"],
    ["POST firestore/v1/projects/p/databases/d/documents:commit", "firestore documents.commit"],
    ["GET monitoring/v3/projects/p/metricDescriptors/custom.com/mine", "monitoring metricDescriptors.get"],
    ["GET compute/compute/v1/projects/p/global/images/family/webserver", "compute images.getFromFamily"],
    ["GET compute/compute/v1/projects/p/regions/r/disks/d", "compute disks.get"],
    ["PUT pubsub/v1/projects/p/topics/t", "pubsub topics.create"],
    ["POST pubsub/v9/projects/p/topics/t:publish", "pubsub topics.publish"],
    ["GET dns/dns/v1/projects/p/managedZones/z/rrsets/a.example.com./A", "dns resourceRecordSets.get"],
    ["POST www/drive/v2/files", "drive files.insert"],
    ["PUT www/upload/drive/v3/files?uploadType=resumable&upload_id=u", "drive files.create"],
    ["GET sheets/v4/spreadsheets/s/values/Sheet1!A1:B2", "sheets values.get"],
    ["POST sheets/v4/spreadsheets/s/values/Sheet1!A1:B2:append", "sheets values.append"],
    [
      "POST generativelanguage/v1beta/models/m:streamGenerateContent",
      "generativelanguage models.streamGenerateContent",
    ],
    ["GET compute-mine.p/compute/v1/projects/p/zones/z/disks", "compute disks.list"],
    ["GET healthcare/v1/novelties/n", "healthcare Unknown"],
    ["GET example/v1/projects/p/topics/t", "example topics.get"],
    ["GET example/v1/images/family/webserver", "example Unknown"],
    ["GET example/v1/odd/alice/things", "example Unknown"],
    ["POST oauth2/token", "oauth2 token"],
    ["POST storage/batch/storage/v1", "storage batch"],
    ["GET fonts/css", "GET /css"],
  ])("%s is %s", (line, name) => expect(nameOf(line.replace("/", ".googleapis.com/"))).toBe(name));

  test("a call that had no name in version 1.0 keeps its route", () => {
    expect(callOf("POST www.googleapis.com/content/v2sandbox/1/testorders")).toMatchObject({
      operation: "orders.createtestorder",
      route: "POST /content/:id/:id/testorders",
    });
    expect(callOf("GET www.googleapis.com/drive/v3/files").route).toBeUndefined();
  });

  test("the region is read from the host or the path", () => {
    const path = "/v1/projects/p/locations/global/publishers/google/models/m:generateContent";
    expect(callOf(`POST us-central1-aiplatform.googleapis.com${path}`)).toMatchObject({
      provider: "google",
      service: "aiplatform",
      operation: "models.generateContent",
      region: "us-central1",
    });
    expect(callOf("GET storage.europe-west3.rep.googleapis.com/b/k").region).toBe("europe-west3");
    expect(callOf("GET compute.googleapis.com/compute/v1/projects/p/zones/us-east1-b/disks").region).toBe("us-east1");
  });

  test("at a custom endpoint the service is known only if the path has it", () => {
    const headers = { "x-goog-api-client": "gl-python/3.11" };
    expect(nameOf("GET localhost/bigquery/v2/projects/p/jobs", { headers })).toBe("bigquery jobs.list");
    expect(nameOf("POST localhost/v1/projects/p/topics/t:publish", { headers })).toBe("Unknown topics.publish");
  });
});
