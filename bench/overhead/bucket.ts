// node bucket.js PORT FOLDER: an S3 bucket that is always empty, and takes every upload.
import fs from "node:fs";
import https from "node:https";

const [port, folder] = process.argv.slice(2);
const identity = { key: fs.readFileSync(`${folder}/origin.key`), cert: fs.readFileSync(`${folder}/origin.pem`) };
const EMPTY_LIST = "<ListBucketResult><KeyCount>0</KeyCount><IsTruncated>false</IsTruncated></ListBucketResult>";

https
  .createServer({ ...identity, keepAliveTimeout: 60_000 }, (request, response) => {
    request.resume().on("end", () => response.setHeader("ETag", '"0"').end(request.method === "GET" ? EMPTY_LIST : ""));
  })
  .listen(Number(port), "127.0.0.1");
