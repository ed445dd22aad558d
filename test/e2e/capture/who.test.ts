// Under `run -capture` too, each call has its process and step.
import { expect, test } from "vitest";
import { describeOnMachine, forEachUser, REMOTE } from "../../support/clients/network.js";
import { HOST, startSite } from "../../support/clients/site.js";

const PYTHON = "/usr/bin/python3";

describeOnMachine(["curl", PYTHON], "who, under -capture", (machine) => {
  forEachUser((user) => {
    test("captured and proxied connections that are open at once each have their process", async () => {
      await startSite({ address: REMOTE, ports: { public: 443 }, listenWith: machine.listen });
      // Python's socket stays unconnected, so that nothing but the port can tell whose a connection is.
      const python = `import http.client, os, socket, subprocess
unused, client = socket.socket(), http.client.HTTPSConnection("${HOST}")
client.connect()
for flags in "", "--noproxy ${HOST}":
    line = "exec curl -sS --rate 2/s -H x-dasein-id:$$ %s https://${HOST}/hello https://${HOST}/hello" % flags
    subprocess.run(["sh", "-c", line], env=dict(os.environ, CLOUDPROXY_STEP="child"))
os.environ["CLOUDPROXY_STEP"] = "parent"
client.request("GET", "/hello", headers={"x-dasein-id": os.getpid()})
client.getresponse().read()`;
      const { stderr } = await machine.run([PYTHON, "-c", python], { user, flags: ["-log_format=json"] });
      const calls = stderr.match(/^\{.*"request".*/gm).map((line) => JSON.parse(line));
      expect(calls.map(({ process, step }) => `${process} ${step}`)).toEqual([
        ...Array(4).fill("curl child"),
        "python3 parent",
      ]);
      for (const { pid, trackingId } of calls) expect(String(pid)).toBe(trackingId);
    });
  });
});
