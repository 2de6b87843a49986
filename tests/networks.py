"""A publisher of pretrained networks on loopback."""

import contextlib
import hashlib
import io
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from cabinlab.analysis.networks.pretrained import NETWORKS, Network, NetworkFile

CONTENT = bytes(range(256)) * 4000


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


class _Publisher(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        body = {
            "/page": b"<html>Sign in</html>",
            "/huge": CONTENT * 3,
            "/wheel": zipped({"a/tiny.bin": CONTENT, "../other": b"x"}),
        }.get(self.path, CONTENT)
        self.send_response({"/gone": 404, "/moved": 302}.get(self.path, 200))
        self.send_header("Location", "/good")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        with contextlib.suppress(OSError):
            if self.path == "/stall":
                self.server.released.wait(30)
            self.wfile.write(body[:1000] if self.path == "/cut" else body)

    def log_message(self, *arguments):
        pass


@contextlib.contextmanager
def publisher(monkeypatch):
    """Leaves "tiny" as the only network. `server.offer(path)` says where it is fetched from."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), _Publisher)
    server.asked, server.released = [], threading.Event()

    def offer(path):
        file = NetworkFile("tiny.bin", hashlib.sha256(CONTENT).hexdigest(), "a/tiny.bin")
        url = f"http://127.0.0.1:{server.server_port}{path}"
        monkeypatch.setitem(NETWORKS, "tiny", Network("tests", "nobody", url, 1, (file,)))

    monkeypatch.delenv("CABINLAB_NETWORKS", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    for name in list(NETWORKS):
        monkeypatch.delitem(NETWORKS, name)
    server.offer = offer
    offer("/good")
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    try:
        yield server
    finally:
        server.released.set()
        server.shutdown()
        server.server_close()
