# Under `run -kube`, sends the calls of Python's Kubernetes client through the proxy, and names their profile.
# run/kube/table.ts describes the file that is read here.
import os

FOLDER = os.environ["_CLOUDPROXY_KUBE"]
POLL_S, MAX_TRIES = 0.002, 1000
BEGIN, END = "-----BEGIN CERTIFICATE-----", "-----END CERTIFICATE-----"

# A list with our overlay is for kubectl. This client would take the current context from its first file alone.
if os.environ.get("KUBECONFIG", "").startswith(FOLDER):
    del os.environ["KUBECONFIG"]
    if os.environ.get("_CLOUDPROXY_KUBECONFIG"):
        os.environ["KUBECONFIG"] = os.environ["_CLOUDPROXY_KUBECONFIG"]


def certificates_in(file):
    if not file:
        return []
    if not os.path.isfile(file):
        raise ValueError("it can perhaps be read only once")
    with open(file, encoding="latin-1") as stream:
        return ["".join(block.partition(END)[0].split()) for block in stream.read().split(BEGIN)[1:]]


def route_of(rest, given, table):
    """The way that the client would take by itself."""
    import hashlib

    bypasses = getattr(rest, "should_bypass_proxies", lambda host, no_proxy: False)
    if not given.proxy or bypasses(given.host, no_proxy=getattr(given, "no_proxy", None) or ""):
        return "direct"
    return "usual" if given.proxy == table["proxy"] else hashlib.sha256(given.proxy.encode()).hexdigest()


def row_for(rest, given, table):
    """None unless the client's checks are exactly those of a kubeconfig's cluster."""
    from urllib.parse import urlsplit

    url = urlsplit(given.host)
    if url.scheme != "https" or given.assert_hostname is not None or getattr(given, "ca_cert_data", None):
        return None
    wanted = (url.hostname, url.port or 443, bool(given.verify_ssl), route_of(rest, given, table))
    for row in table["clusters"]:
        if (row["host"], row["port"], row["verify"], row["route"]) == wanted:
            if not row["verify"] or row["roots"] == certificates_in(given.ssl_ca_cert):
                return row
    return None


def roots_file(row, table):
    """With the cluster's own CA too, a connection that is passed through still works."""
    import tempfile

    file = os.path.join(FOLDER, row["password"] + ".pem")
    if not os.path.exists(file):
        descriptor, draft = tempfile.mkstemp(dir=FOLDER)
        with open(descriptor, "w") as stream:
            stream.write("".join("%s\n%s\n%s\n" % (BEGIN, root, END) for root in row["roots"]) + table["ca"])
        os.replace(draft, file)
    return file


def through_proxy(rest, given):
    import base64, copy, json

    with open(os.path.join(FOLDER, "clusters.json"), encoding="utf-8") as stream:
        table = json.load(stream)
    row = row_for(rest, given, table)
    if row is None:
        return given
    has_key = all(own in table["certificates"] for own in certificates_in(given.cert_file)[:1])
    login = ":" + row["password" if has_key else "passwordWithoutKey"]
    # The program's own settings stay as they are.
    changed = copy.copy(given)
    changed.proxy = table["proxy"]
    changed.no_proxy = "cloudproxy.invalid"
    changed.proxy_headers = {"Proxy-Authorization": "Basic " + base64.b64encode(login.encode()).decode()}
    if row["roots"]:
        changed.ssl_ca_cert = roots_file(row, table)
    return changed


def patch_rest(rest):
    original = rest.RESTClientObject.__init__

    def __init__(self, configuration, *args, **keywords):
        try:
            configuration = through_proxy(rest, configuration)
        except (OSError, ValueError, AttributeError, TypeError):
            pass  # The client goes on as it would without -kube.
        original(self, configuration, *args, **keywords)

    rest.RESTClientObject.__init__ = __init__


def ask_for(kubeconfig):
    import tempfile, time

    descriptor, draft = tempfile.mkstemp(dir=FOLDER)
    with open(descriptor, "wb") as stream:
        stream.write(os.fsencode(os.path.abspath(kubeconfig)))
    os.replace(draft, draft + ".wanted")
    for _ in range(MAX_TRIES):
        if not os.path.exists(draft + ".wanted"):
            return
        time.sleep(POLL_S)


def patch_loader(kube_config):
    original = kube_config.KubeConfigMerger.load_config

    def load_config(self, path):
        try:
            ask_for(path)
        except (OSError, TypeError):
            pass  # The client goes on as it would without -kube.
        return original(self, path)

    kube_config.KubeConfigMerger.load_config = load_config


PATCHES = {"kubernetes.client.rest": patch_rest, "kubernetes.config.kube_config": patch_loader}
