import { X509Certificate } from "node:crypto";
import fs from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { readChain } from "../../src/ca/chain.js";
import { createAuthority, issueIntermediate } from "../../src/ca/create.js";
import { describeChain } from "../../src/ca/describe.js";
import { generateKey } from "../../src/ca/keys.js";
import { parseSubtrees } from "../../src/ca/x509/name-constraints.js";
import { pemBlocks } from "../../src/ca/x509/pem.js";
import { createRequest, readRequest } from "../../src/ca/request.js";
import { UserError } from "../../src/user-error.js";
import { propertyOptions } from "../support/property.js";
import { tempFile } from "../support/temp.js";
import { DAY, load } from "./rig.js";

const root = createAuthority({ permit: [parseSubtrees("a.test,10.0.0.0/8")] });
const derOf = (pem) => pemBlocks(Buffer.from(pem))[0].der;
const [certFile, keyFile] = [tempFile("ca.pem", root.trustPem), tempFile("ca.key", root.keyPem)];
const terms = { validForMs: DAY, permit: [] };

test.each([
  ["certificate that is loaded", new X509Certificate(root.trustPem).raw, (file) => load({ certFile: file, keyFile })],
  ["certificate that is described", derOf(root.trustPem), (file) => describeChain(readChain(file))],
  ["key", derOf(root.keyPem), (file) => load({ certFile, keyFile: file })],
  ["request", derOf(createRequest(generateKey("ec"))), (file) => issueIntermediate(root, readRequest(file), terms)],
])("a damaged %s either works or is refused in one line", (_, clean, use) => {
  const file = tempFile("damaged", "");
  const property = fc.property(fc.nat(clean.length - 1), fc.nat(255), (position, byte) => {
    fs.writeFileSync(file, Buffer.from(clean).fill(byte, position, position + 1));
    try {
      use(file);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      expect(error.message).not.toMatch(/\p{Cc}/u);
    }
  });
  fc.assert(property, propertyOptions(200));
});
