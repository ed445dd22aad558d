// Tells the calls that fetch a short-lived credential, and which credential each asks for.
import type { Exchange } from "../../exchange.js";

const OPERATIONS = new Map([
  ["sts", /^(?:AssumeRo|GetSessionToken|GetFederationToken|token$)/],
  ["awsssoportal", /^GetRoleCredentials$/],
  ["sso-oauth", /^CreateToken/],
  ["cognito-identity", /^Get(?:CredentialsForIdentity|OpenIdToken)/],
  ["eks-auth", /^AssumeRole/],
  ["ecr", /^GetAuthorizationToken$/],
  ["ecr-public", /^GetAuthorizationToken$/],
  ["codeartifact", /^GetAuthorizationToken$/],
  ["entra", /token$/i],
  ["oauth2", /token$/],
  ["iamcredentials", /generate(?:Access|Id)Token$/],
  ["registry", /^GetToken$/],
  ["github", /^apps\.createInstallationAccessToken$/],
]);
/** OAuth's usual endpoints, and the metadata services of AWS and Google. */
const PATH = /^[^?]*(?:\/(?:access_?)?token\/?|\/security-credentials\/[^/?]+)(?:\?|$)/i;
/** These are made anew for each request, whatever it asks for. */
const FRESH_FIELDS = ["RoleSessionName", "client_assertion", "client-request-id"];

/** Undefined unless the call fetches a credential. The text is equal for equal credentials, and may hold secrets. */
export function credentialAskedBy(exchange: Exchange): string | undefined {
  const { call, host, target, requestSample } = exchange;
  const form = requestSample?.toString("latin1");
  const fetches =
    call?.operation === undefined
      ? PATH.test(target) || form?.includes("grant_type=")
      : OPERATIONS.get(call.service ?? "")?.test(call.operation);
  if (!fetches) return undefined;
  if (form === undefined) return `${host} ${target} ${exchange.requestDigest}`;
  const fields = new URLSearchParams(form);
  for (const name of FRESH_FIELDS) fields.delete(name);
  if (fields.has("assertion")) fields.set("assertion", lastingClaims(fields.get("assertion")!));
  return `${host} ${target.replace(/client-request-id=[^&]*/, "")} ${fields}`;
}

/** A signed assertion (RFC 7523) holds the time at which it was made. */
function lastingClaims(jwt: string): string {
  const claims = Buffer.from(jwt.split(".")[1] ?? "", "base64url").toString("latin1");
  return claims.replace(/"(?:iat|exp|nbf|jti)": ?[^,}]*/g, "") || jwt;
}
