import { expect, test } from "vitest";
import { stepOf } from "../../../src/run/watch/steps.js";

const KEYS = ["R1HIWbKegGJMoMq7Zt3VxkP90cLdyU2sNfA8Ejw4", "a6719e25f86eae03bd4c71f9e2d8506b"];

test.each(KEYS)("a step does not show the key %s", (key) => {
  expect(stepOf(`deploy ${key}`, undefined)).toBe("deploy REDACTED");
  expect(stepOf(undefined, `t.py::test_login[${key}] (call)`)).toBe("t.py::test_login[REDACTED]");
  expect(stepOf(undefined, `t.py::test_login[admin-${key}-200] (call)`)).not.toContain(key);
});

test.each([
  "tests/integration/test_s3_v2.py::TestMultipartUploadV4::test_sse_kms_aes256_5gb[us-east-1-True-1024]",
  "tests/unit/ec2/test_ipv6_cidr.py::test_x509_pkcs12_sha256_rsa2048[py311-linux-x86_64]",
  "test_llm.py::test_chat[claude-3-5-sonnet-20241022-0.7-kwargs0]",
  "test_api.py::TestHTTP2ALPNNegotiation::test_GetObjectACL_returns_403[gpt-4o-mini-2024-07-18]",
  "load partition dt=2026-01-01T00:00:00Z",
])("a step is named %s", (name) => {
  expect(stepOf(undefined, `${name} (setup)`)).toBe(name);
});
