// Real clients, each used as people use it, against the origins of `startSite`.
//   needs      programs or files, as `describeWith` takes them
//   use        given the site, writes the client's files and returns `{ command, env }`, to be run in `site.folder`
//   missed     its calls cannot be measured, so the proxy has to step aside
//   asRoot     it changes its user
//   userAgent  what only the user's own configuration asks for
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { cleanEnv } from "../programs.js";
import { javaArgs } from "./compiled.js";
import { privateCa, selfSigned, user } from "./site.js";

const PYTHON = "/usr/bin/python3";
const PACKAGES = "/usr/lib/python3/dist-packages";
const AWS_SETTINGS = "aws_access_key_id = test\naws_secret_access_key = test\nregion = us-east-1\n";
export const AS_NOBODY = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"];
export const PERMISSION_FLAGS = ["--permission", "--experimental-permission"]
  .filter((flag) => process.allowedNodeEnvironmentFlags.has(flag))
  .slice(0, 1)
  .concat(process.allowedNodeEnvironmentFlags.has("--allow-net") ? "--allow-net" : []);

const plain = (...command) => ({ command });
const python = (script) => plain(PYTHON, "-c", script);
const nodeGet = (url, options) => [
  process.execPath,
  "-e",
  `https.get("${url}/hello", ${JSON.stringify(options)}, (reply) => reply.resume())`,
];

function aws(site, url, config = "[default]", ...more) {
  const env = { AWS_CONFIG_FILE: site.file("aws.ini", `${config}\n${AWS_SETTINGS}`) };
  return { command: ["/usr/bin/aws", "--endpoint-url", url, ...more, "s3", "ls"], env };
}

function rclone(site, config = "") {
  const flags = ["--retries=1", "--low-level-retries=1", "--s3-provider=Other"];
  flags.push("--s3-access-key-id=test", "--s3-secret-access-key=test");
  const env = { AWS_CONFIG_FILE: site.file("aws.ini", config) };
  return { command: ["rclone", "lsd", ...flags, `--s3-endpoint=${site.public}`, ":s3:"], env };
}

function apt(site) {
  site.file("lists/partial/.keep", "");
  const settings = {
    // None of this machine's own sources, hooks or proxies.
    "Dir::Etc": site.folder,
    "Dir::Etc::sourcelist": site.file("sources.list", `deb [trusted=yes] ${site.public}/apt ./\n`),
    "Dir::State::lists": path.join(site.folder, "lists"),
    "Dir::Cache": site.folder,
    "Acquire::http::User-Agent": "configured",
  };
  const text = Object.entries(settings).map(([name, value]) => `${name} "${value}";\n`);
  return {
    command: ["apt-get", "update", "--error-on=any"],
    env: { APT_CONFIG: site.file("own.conf", text.join("")) },
  };
}

function npm(site, url, roots) {
  site.file(".npmrc", `cafile=${roots}\nregistry=${url}/npm/\nuser-agent=configured\n`);
  site.file("package.json", "{}");
  return plain("npm", "view", "a", "name", "--cache=cache", "--no-update-notifier", "--fetch-retries=0");
}

function kubectl(site, server, credentials) {
  const config = {
    "current-context": "test",
    contexts: [{ name: "test", context: { cluster: "test", user: "test" } }],
    clusters: [{ name: "test", cluster: { server, "certificate-authority": site.privateRoots } }],
    users: [{ name: "test", user: credentials }],
  };
  return plain("kubectl", `--kubeconfig=${site.file("kubeconfig", JSON.stringify(config))}`, "get", "--raw=/hello");
}

function javaStore(site, name, roots, type) {
  const file = path.join(site.folder, name);
  const store = ["-keystore", file, "-storetype", type, "-storepass", "hunter2"];
  execFileSync("keytool", ["-importcert", "-noprompt", "-file", roots, ...store], { env: cleanEnv(), stdio: "pipe" });
  return file;
}

function java(url, ...options) {
  const source = `class Get { public static void main(String[] a) throws Exception {
    new java.net.URL(a[0]).openStream().transferTo(System.out); } }`;
  return ["java", ...options, ...javaArgs(source), `${url}/hello`];
}

function php(url, ...options) {
  const script = `$c = curl_init("${url}/hello"); curl_setopt($c, CURLOPT_USERAGENT, ini_get("user_agent"));
    if (!curl_exec($c)) { echo curl_error($c); exit(1); }`;
  return ["php", ...options, "-r", script];
}

const pycurl = (url, setUp) =>
  python(`import pycurl; c = pycurl.Curl(); ${setUp}; c.setopt(c.URL, "${url}/hello"); c.perform()`);
const lwp = (url) => [
  "perl",
  "-MLWP::UserAgent",
  "-e",
  `$r = LWP::UserAgent->new(env_proxy => 1)->get("${url}/hello"); $r->is_success or die $r->status_line`,
];

const PHP = ["php", "/usr/share/doc/php-curl"];
const PYCURL = [PYTHON, "/usr/share/doc/python3-pycurl"];
const LWP = ["perl", "/usr/share/perl5/LWP/Protocol/https.pm"];
const WGET = ["wget", "--tries=1", "-nv", "-O-"];
const REQUESTS = [PYTHON, `${PACKAGES}/requests`];

export const CLIENTS = {
  wget: { needs: ["wget"], use: (site) => plain(...WGET, `${site.public}/hello`) },
  "wget, with a system wgetrc": {
    needs: ["wget"],
    userAgent: "configured",
    use: (site) => ({
      command: [...WGET, `${site.public}/hello`],
      env: { SYSTEM_WGETRC: site.file("wgetrc", "user_agent = configured") },
    }),
  },
  "wget, with a ca_certificate in the user's wgetrc": {
    needs: ["wget"],
    userAgent: "configured",
    use: (site) => ({
      command: [...WGET, `${site.public}/hello`],
      env: { WGETRC: site.file("wgetrc", `user_agent = configured\nca_certificate = ${site.publicRoots}\n`) },
    }),
  },
  "apt, with its own APT_CONFIG": { needs: ["apt-get"], userAgent: "configured", use: apt },
  rclone: { needs: ["rclone"], use: (site) => rclone(site) },
  "rclone, beside a ca_bundle in the AWS config": {
    needs: ["rclone"],
    use: (site) => rclone(site, `[default]\nca_bundle = ${site.publicRoots}\n`),
  },
  "the AWS CLI": { needs: ["/usr/bin/aws"], use: (site) => aws(site, site.public) },
  "the AWS CLI, with a ca_bundle in a named profile": {
    needs: ["/usr/bin/aws"],
    use: (site) => aws(site, site.private, `[profile work]\nca_bundle = ${site.privateRoots}\n`, "--profile", "work"),
  },
  "git, with http.sslCAInfo": {
    needs: ["git"],
    use: (site) => plain("git", "-c", `http.sslCAInfo=${site.publicRoots}`, "ls-remote", `${site.public}/git`),
  },
  "git, with a private CA in http.sslCAInfo": {
    needs: ["git"],
    missed: true,
    use: (site) => plain("git", "-c", `http.sslCAInfo=${site.privateRoots}`, "ls-remote", `${site.private}/git`),
  },
  "npm, with a cafile": {
    needs: ["npm"],
    userAgent: "configured",
    use: (site) => npm(site, site.public, site.publicRoots),
  },
  "npm, with a private CA in its cafile": { needs: ["npm"], use: (site) => npm(site, site.private, site.privateRoots) },
  "pip, with a private CA in pip.conf": {
    needs: [PYTHON, `${PACKAGES}/pip`],
    missed: true,
    use: (site) => ({
      command: [PYTHON, "-m", "pip", "index", "versions", "a", "--retries=0", `--index-url=${site.private}/pip`],
      env: {
        PIP_CONFIG_FILE: site.file("pip.conf", `[global]\ncert = ${site.privateRoots}\n`),
        PIP_DISABLE_PIP_VERSION_CHECK: "1",
      },
    }),
  },
  "requests, with a file of roots in the code": {
    needs: REQUESTS,
    use: (site) => python(`import requests; requests.get("${site.public}/hello", verify="${site.publicRoots}")`),
  },
  "requests, with verification off in its session": {
    needs: REQUESTS,
    missed: true,
    use: (site) =>
      python(`import requests; s = requests.Session(); s.verify = False; s.get("${site.selfSigned}/hello")`),
  },
  "pycurl, after a reset": { needs: PYCURL, use: (site) => pycurl(site.public, "c.reset()") },
  "pycurl, with a file of roots in the code": {
    needs: PYCURL,
    use: (site) => pycurl(site.public, `c.setopt(c.CAINFO, "${site.publicRoots}")`),
  },
  "PHP's curl": { needs: PHP, use: (site) => plain(...php(site.public)) },
  "PHP's curl, with a private CA in its own ini file": {
    needs: PHP,
    userAgent: "configured",
    use: (site) => {
      const ini = site.file("ini/own.ini", `user_agent = configured\ncurl.cainfo = "${site.privateRoots}"\n`);
      return { command: php(site.private), env: { PHP_INI_SCAN_DIR: `:${path.dirname(ini)}` } };
    },
  },
  "PHP's curl, with roots on its command line": {
    needs: PHP,
    use: (site) => plain(...php(site.public, "-d", `curl.cainfo=${site.publicRoots}`)),
  },
  "PHP's streams, given the proxy as Guzzle gives it, with openssl.cafile": {
    needs: PHP,
    use: (site) => {
      const script = `$http = ["proxy" => str_replace("http:", "tcp:", getenv("https_proxy"))];
        file_get_contents("${site.public}/hello", false, stream_context_create(["http" => $http])) or exit(1);`;
      return plain("php", "-c", site.file("own.ini", `openssl.cafile = "${site.publicRoots}"\n`), "-r", script);
    },
  },
  "Perl's LWP": { needs: LWP, use: (site) => plain(...lwp(site.public)) },
  "Perl's LWP, with a private CA in HTTPS_CA_FILE": {
    needs: LWP,
    use: (site) => ({ command: lwp(site.private), env: { HTTPS_CA_FILE: site.privateRoots } }),
  },
  "kubectl, with its own CA": {
    needs: ["kubectl"],
    use: (site) => kubectl(site, site.private, { token: "test" }),
  },
  "kubectl, with a client certificate": {
    needs: ["kubectl"],
    use: (site) => kubectl(site, site.mutual, { "client-certificate": user.certFile, "client-key": user.keyFile }),
  },
  "curl -k": { needs: ["curl"], missed: true, use: (site) => plain("curl", "-fsSk", `${site.selfSigned}/hello`) },
  "curl, with a self-signed certificate as its CA": {
    needs: ["curl"],
    missed: true,
    use: (site) => plain("curl", "-fsS", "--cacert", selfSigned.certFile, `${site.selfSigned}/hello`),
  },
  "curl, with SSL_CERT_FILE set by the command": {
    needs: ["curl"],
    missed: true,
    use: (site) => plain("sh", "-c", `SSL_CERT_FILE=${site.privateRoots} curl -fsS ${site.private}/hello`),
  },
  "curl, as another user": {
    needs: ["curl", "setpriv"],
    asRoot: true,
    use: (site) => plain(...AS_NOBODY, "curl", "-fsS", `${site.public}/hello`),
  },
  "a JVM, with an encrypted trust store on its command line": {
    needs: ["java", "keytool"],
    use: (site) => {
      const store = javaStore(site, "own store.p12", site.privateRoots, "PKCS12");
      const options = [`-Djavax.net.ssl.trustStore=${store}`, "-Djavax.net.ssl.trustStorePassword=hunter2"];
      return plain(...java(site.private, ...options));
    },
  },
  "a JVM, with a trust store in a script": {
    needs: ["java", "keytool"],
    use: (site) => {
      const store = javaStore(site, "own.jks", site.publicRoots, "JKS");
      const line = java(site.public, `-Djavax.net.ssl.trustStore="${store}"`).join(" ");
      const script = site.file("start", `#!/bin/sh\nexec ${line}\n`);
      fs.chmodSync(script, 0o755);
      return plain(script);
    },
  },
  "a JVM, with a trust store that a script finds, and no password": {
    needs: ["java", "keytool"],
    missed: true,
    use: (site) => {
      javaStore(site, "own.jks", site.privateRoots, "JKS");
      return plain("sh", "-c", java(site.private, "-Djavax.net.ssl.trustStore=$PWD/own.jks").join(" "));
    },
  },
  "Node, with the permission model": {
    needs: [],
    use: (site) => plain(process.execPath, ...PERMISSION_FLAGS, "-e", `fetch("${site.public}/hello")`),
  },
  "Node, with a list of public CAs": {
    needs: [],
    use: (site) => plain(...nodeGet(site.public, { ca: fs.readFileSync(site.publicRoots, "utf8") })),
  },
  "Node, with a private CA and a client certificate": {
    needs: [],
    missed: true,
    use: (site) => plain(...nodeGet(site.mutual, { ca: privateCa.cert, cert: user.cert, key: user.key })),
  },
};
