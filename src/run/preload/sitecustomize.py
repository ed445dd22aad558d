# Python imports this file at its start, because PYTHONPATH leads here. It mends what variables cannot: a program
# that names its own file of roots, a requests session whose settings our variables would outrank, and pycurl's trust.
# It imports nothing early, must parse in any Python, and does nothing before Python 3.4.
import os
import sys

FOLDER = os.path.dirname(os.path.abspath(__file__))
BUNDLE = os.environ.get("_CLOUDPROXY_BUNDLE", "")
KUBE = os.environ.get("_CLOUDPROXY_KUBE", "")
# The variables that the user had not set.
ADDED = os.environ.get("_CLOUDPROXY_ADDED", "").split(",")

BEGIN, END = "-----BEGIN CERTIFICATE-----", "-----END CERTIFICATE-----"


def certificates_in(text):
    return ["".join(block.partition(END)[0].split()) for block in text.split(BEGIN)[1:]]


def read(file):
    if not os.path.isfile(file):
        return ""
    with open(file, "rb") as stream:
        return stream.read().decode("latin-1")


def patch_ssl(ssl):
    """Adds the proxy's CA to any roots that the proxy shares, since it intercepts the origins that they vouch for."""
    original = ssl.SSLContext.load_verify_locations
    bundle = []

    def load_verify_locations(self, cafile=None, capath=None, cadata=None):
        original(self, cafile, capath, cadata)
        if cafile == BUNDLE or self.protocol == getattr(ssl, "PROTOCOL_TLS_SERVER", None):
            return
        try:
            if not bundle:
                bundle[:] = certificates_in(read(BUNDLE))
            own = (read(cafile) if cafile else "") + (cadata if isinstance(cadata, str) else "")
            if not set(bundle).isdisjoint(certificates_in(own)):
                original(self, None, None, ssl.PEM_cert_to_DER_cert(BEGIN + bundle[0] + END))
        except (OSError, ValueError):
            pass  # The program goes on with the roots that it asked for.

    ssl.SSLContext.load_verify_locations = load_verify_locations


def patch_requests(sessions):
    """Lets `session.verify` and `session.proxies` win over the variables that only we have set."""
    original = sessions.Session.merge_environment_settings

    def merge_environment_settings(self, url, proxies, stream, verify, cert):
        if "REQUESTS_CA_BUNDLE" in ADDED and os.environ.get("REQUESTS_CA_BUNDLE") == BUNDLE and verify is None:
            verify = self.verify
        if proxies is not None:
            chosen = dict(self.proxies or {}, **proxies)
            proxies = dict(proxies)
            for scheme in ("http", "https"):
                if scheme + "_proxy" in ADDED and (scheme in chosen or "all" in chosen):
                    proxies[scheme] = chosen.get(scheme, chosen.get("all"))
        return original(self, url, proxies, stream, verify, cert)

    sessions.Session.merge_environment_settings = merge_environment_settings


def patch_pycurl(pycurl):
    """libcurl follows `https_proxy`, but reads no variable that names roots."""
    original = pycurl.Curl
    # With both settings, one is left when the program sets the other.
    roots = {pycurl.CAINFO: BUNDLE, pycurl.CAPATH: os.path.join(os.path.dirname(BUNDLE), "certs")}

    def trusting(handle):
        for option, path in roots.items():
            try:
                original.setopt(handle, option, os.fsencode(path))
            except pycurl.error:
                pass  # Not every TLS library takes a folder.
        return handle

    class Curl(original):
        __doc__, __module__, __qualname__, __slots__ = original.__doc__, "pycurl", "Curl", ()

        def __new__(cls, *args, **keywords):
            return trusting(original.__new__(cls, *args, **keywords))

        def reset(self):
            original.reset(self)
            trusting(self)

    pycurl.Curl = Curl


PATCHES = {
    "ssl": patch_ssl,
    "requests.sessions": patch_requests,
    "pip._vendor.requests.sessions": patch_requests,
    "pycurl": patch_pycurl,
}
# Those of notes.py, which only `run` has a use for.
OBSERVERS = {}


def patch(name, module):
    for table in PATCHES, OBSERVERS:
        try:
            if name in table:
                table[name](module)
        except (AttributeError, TypeError):
            pass  # Another module of the same name, or a version that cannot be patched.


class PatchingLoader(object):
    def __init__(self, spec):
        self.spec, self.loader = spec, spec.loader

    def __getattr__(self, name):
        return getattr(self.loader, name)

    def exec_module(self, module):
        self.spec.loader = module.__loader__ = self.loader
        self.loader.exec_module(module)
        patch(self.spec.name, module)


class PatchingFinder(object):
    searching = set()

    def find_spec(self, name, path=None, target=None):
        # Another hook may ask all the finders in its turn.
        if (name not in PATCHES and name not in OBSERVERS) or name in self.searching:
            return None
        self.searching.add(name)
        try:
            for finder in sys.meta_path:
                spec = finder.find_spec(name, path, target) if hasattr(finder, "find_spec") else None
                if spec is not None:
                    if hasattr(spec.loader, "exec_module"):
                        spec.loader = PatchingLoader(spec)
                    return spec
        finally:
            self.searching.discard(name)
        return None

    def invalidate_caches(self):
        pass


def import_hidden_sitecustomize():
    sys.path[:] = [entry for entry in sys.path if os.path.abspath(entry) != FOLDER]
    this = sys.modules.pop("sitecustomize")
    try:
        __import__("sitecustomize")
    except ImportError as error:
        if getattr(error, "name", "sitecustomize") != "sitecustomize":
            raise
    finally:
        sys.modules.setdefault("sitecustomize", this)


if sys.version_info >= (3, 4) and BUNDLE:
    if os.environ.get("_CLOUDPROXY_NOTES") and os.path.isfile(os.path.join(FOLDER, "_cloudproxy_notes.py")):
        OBSERVERS.update(__import__("_cloudproxy_notes").PATCHES)
    if KUBE and os.path.isfile(os.path.join(KUBE, "_cloudproxy_kube.py")):
        sys.path.insert(0, KUBE)
        PATCHES.update(__import__("_cloudproxy_kube").PATCHES)
        sys.path.remove(KUBE)
    sys.meta_path.insert(0, PatchingFinder())
    for loaded in set(PATCHES).union(OBSERVERS).intersection(sys.modules):
        patch(loaded, sys.modules[loaded])
import_hidden_sitecustomize()
