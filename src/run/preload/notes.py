# Tells `cloudproxy run` what cannot be seen from outside a Python process: the step that it is in, and each TCP
# connection that it makes around the proxy. src/run/watch/notes.ts reads the lines. sitecustomize.py imports this.
import os
import sys
import time
from _thread import get_ident

FILE = os.environ["_CLOUDPROXY_NOTES"]
PROXY = ("127.0.0.1", os.environ.get("https_proxy", "").rstrip("/").rpartition(":")[2])
MAX_TEXT = 500
MAX_HEAD = 8192
MAX_WAITING = 10000


class system(object):
    """Tests replace these in their modules, and in the globals of every other."""

    open, read, write, close, fstat, getpid = os.open, os.read, os.write, os.close, os.fstat, os.getpid
    monotonic, environ = time.monotonic, os.environ


def note(*fields):
    line = "\t".join(str(field)[:MAX_TEXT].replace("\t", " ").replace("\n", " ") for field in fields) + "\n"
    fd = system.open(FILE, os.O_WRONLY | os.O_APPEND)
    try:
        system.write(fd, line.encode("utf-8", "replace"))
    finally:
        system.close(fd)


identities = {}


def identity():
    """The program's name, and its image as src/run/watch/proc.ts spells it."""
    pid = system.getpid()
    if pid not in identities and not sys.platform.startswith("linux"):
        identities[pid] = os.path.basename(sys.executable), pid
    if pid not in identities:
        fd = system.open("/proc/self/stat", os.O_RDONLY)
        try:
            before, _, after = system.read(fd, 4096).decode("utf-8", "replace").rpartition(") ")
        finally:
            system.close(fd)
        (shown, _, name), fields = before.partition(" ("), after.split(" ")
        identities[pid] = name, ".".join([shown, fields[22 - 3], fields[28 - 3]])
    return identities[pid]


def quietly(observer, *args):
    try:
        observer(*args)
    except Exception as error:
        # The program's own call will fail, it has passed an object that only looks like the usual one, or the run is
        # over. But a signal's handler may run in the middle of an observer, and what that raises is the program's.
        if not is_ours(error) and not is_forbidden():
            raise


def is_ours(error):
    entry = error.__traceback__
    while entry is not None and entry.tb_frame.f_globals is globals():
        entry = entry.tb_next
    return entry is None and type(error).__module__ == "builtins"


def is_forbidden():
    """An audit hook of the program may forbid notes, with any error. Unlike a signal's handler, it does so every time."""
    try:
        system.close(system.open(FILE, os.O_WRONLY))
    except Exception as error:
        return error.__traceback__.tb_next is not None
    return False


def observe(owner, name, before=None, after=None, when=True):
    """Has functions look at the arguments of another, while `when` is true. `after` also gets the result first."""
    original = getattr(owner, name)

    def wrapper(*args, **keywords):
        if before:
            quietly(before, *args)
        try:
            result = original(*args, **keywords)
        except BaseException as error:
            # From Python 3.11 on, this keeps the wrapper out of the traceback.
            error.__traceback__ = error.__traceback__.tb_next
            raise
        if after and when:
            quietly(after, result, *args)
        return result

    wrapper.__name__, wrapper.__qualname__, wrapper.__doc__ = original.__name__, original.__qualname__, original.__doc__
    wrapper.__module__, wrapper.__wrapped__ = getattr(original, "__module__", None) or owner.__module__, original
    setattr(owner, name, wrapper)


# Steps

STEP, TEST = "CLOUDPROXY_STEP", "PYTEST_CURRENT_TEST"
at_start = {name: os.environ.get(name, "") for name in (STEP, TEST)}
current = dict(at_start)


def note_step():
    note("step", identity()[1], system.monotonic() * 1000, current[STEP], current[TEST])


def read_variable(name):
    value = system.environ.get(name, "")
    if value != current[name]:
        current[name] = value
        note_step()


def variable_changed(_result, _environ, name, *_value):
    if name == STEP:
        read_variable(STEP)


def patch_pytest(runner):
    """A test may clear the environment, so the variable is read only where pytest sets it."""
    observe(runner, "_update_current_test_var", after=lambda *_: read_variable(TEST))


def forked():
    if current != at_start:
        quietly(note_step)


# Connections

# The inodes of those that have sent nothing yet, and their ids. By descriptor, since TLS makes a new socket object.
silent = {}
# asyncio's TLS knows no socket. It makes its hello and then sends it, which ties the two together.
handshaking, in_handshake = {}, {}


def dialling(sock, address):
    fd, stream = system.socket.fileno(sock), 1
    silent.pop(fd, None)
    is_tcp = isinstance(address, tuple) and system.socket.type.__get__(sock) & 0xF == stream
    if is_tcp and (address[0], str(address[1])) != PROXY:
        inode, key = system.fstat(fd).st_ino, "%d.%r" % (system.getpid(), system.monotonic())
        note("dial", key, inode, identity()[0], address[0], address[1])
        silent[fd] = inode, key


def connected(error, sock, _address):
    fd = system.socket.fileno(sock)
    if not error and fd in silent:
        note("made", silent[fd][1], "", "", system.socket.getpeername(sock)[0])


def take_silent(sock):
    fd = system.socket.fileno(sock)
    inode, key = silent.pop(fd, (None, None))
    return key if key and inode == system.fstat(fd).st_ino else None


def head_of(data):
    return bytes(memoryview(data[0] if isinstance(data, (list, tuple)) else data)[:MAX_HEAD])


def note_content(key, head, name):
    """Only the protocol and the server's name are noted. Nothing else that was sent leaves the process."""
    words = head.partition(b"\r\n")[0].split(b" ")
    is_http = len(words) == 3 and words[2].startswith(b"HTTP/")
    host = head.partition(b"\r\n\r\n")[0].lower().partition(b"\r\nhost:")[2].partition(b"\r\n")[0].strip()
    if is_http and not name and words[0] != b"CONNECT" and words[1].startswith(b"/") and b"@" not in host:
        name = host.partition(b":")[0].decode("latin-1")
    note("made", key, "http" if is_http else "other", name or "")


def sent(_result, sock, data, *_rest):
    key = take_silent(sock)
    if key is None:
        return
    # From 3.12 on, asyncio gives sendmsg an iterator, which is spent by now.
    head = head_of(data) if not hasattr(data, "__next__") else None
    if head is None:
        return note("made", key, "", "")
    if not head.startswith(b"\x16\x03"):
        return note_content(key, head, "")
    tls, name = handshaking.pop(get_ident(), (None, None))
    if tls is not None and len(in_handshake) < MAX_WAITING:
        in_handshake[tls] = key
    note("made", key, "tls", name or "")


def shaking_hands(tls):
    handshaking.pop(get_ident(), None)
    if silent:
        handshaking[get_ident()] = id(tls), tls.server_hostname


def sent_in_memory(_result, tls, data):
    key = in_handshake.pop(id(tls), None)
    if key:
        note_content(key, head_of(data), tls.server_hostname)


def sent_over_tls(_result, sock, data, *_rest):
    key = take_silent(sock)
    if key:
        note_content(key, head_of(data), sock.server_hostname)


def patch_socket(socket):
    # The class beneath: a subclass's own methods are the program's code, which must run only when it calls them.
    system.socket = socket.SocketType
    for name in "connect", "connect_ex":
        observe(socket.socket, name, before=dialling, after=connected, when=silent)
    for name in "send", "sendall", "sendmsg":
        observe(socket.socket, name, after=sent, when=silent)


def patch_ssl(ssl):
    for name in "send", "write":
        observe(ssl.SSLSocket, name, after=sent_over_tls, when=silent)
    observe(ssl.SSLObject, "do_handshake", before=shaking_hands)
    observe(ssl.SSLObject, "write", after=sent_in_memory, when=in_handshake)


PATCHES = {"socket": patch_socket, "ssl": patch_ssl, "_pytest.runner": patch_pytest}

for method in "__setitem__", "__delitem__":
    observe(type(os.environ), method, after=variable_changed)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=forked)
