// How to connect a client, shown until the first request comes.
import type { Status } from "../../shared/wire.js";
import { byId, update } from "../dom.js";
import { shellWord } from "../../../text/shell.js";

const commands = byId("commands");
const copy = byId("copy");

// Browsers give the clipboard only to pages on loopback or HTTPS.
copy.hidden = !isSecureContext;
copy.addEventListener("click", () => {
  navigator.clipboard.writeText(commands.textContent).then(
    () => update(copy, "Copied"),
    () => getSelection()?.selectAllChildren(commands),
  );
});
copy.addEventListener("blur", () => update(copy, "Copy"));

export function showWelcome({ proxyUrl, needsToken, trackingHeader }: Status): void {
  const proxy = shellWord(proxyUrl);
  // The CA's own file will not do: it may be in a container or in memory, be DER, or hold the key.
  const caUrl = shellWord(new URL("ca.pem", location.href).href);
  const token = needsToken ? " -H 'Authorization: Bearer YOUR_TOKEN'" : "";
  update(
    commands,
    `curl -fsS --noproxy '*'${token} -o cloudproxy-ca.pem ${caUrl}\n` +
      `export http_proxy=${proxy} https_proxy=${proxy}\n` +
      `curl --cacert cloudproxy-ca.pem \\\n  -H ${shellWord(`${trackingHeader}: my-first-job`)} https://example.com/`,
  );
  update(byId("tracking-header"), trackingHeader);
}
