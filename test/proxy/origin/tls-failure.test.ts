import { expect, test } from "vitest";
import { distrustReason } from "../../../src/proxy/origin/tls-failure.js";

test.each([
  ["ERR_TLS_CERT_ALTNAME_INVALID", true, true, "wrong_name"],
  ["CERT_HAS_EXPIRED", true, true, "expired"],
  ["CERT_NOT_YET_VALID", false, false, "expired"],
  ["UNABLE_TO_GET_ISSUER_CERT_LOCALLY", true, true, "missing_intermediate"],
  ["UNABLE_TO_VERIFY_LEAF_SIGNATURE", true, false, "unknown_issuer"],
  ["UNABLE_TO_GET_ISSUER_CERT_LOCALLY", false, true, "untrusted"],
  ["DEPTH_ZERO_SELF_SIGNED_CERT", true, false, "untrusted"],
])("%s, alone: %s, with an issuer's URL: %s, is %s", (code, alone, namesIssuerUrl, reason) => {
  expect(distrustReason(code, { alone, namesIssuerUrl })).toBe(reason);
});
