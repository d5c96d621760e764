"""Downloads, against a server of the test's own on this machine."""

import hashlib
import stat
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from robustreg import DataUnavailable, InputError
from robustreg_builtin.datasets import remote
from robustreg_builtin.datasets.authors import HouseAuthors
from support import cli

BODY = b"x,SalePrice\n" + b"".join(b"%.2f,%.4f\n" % (i / 50, (i / 50) ** 2) for i in range(51))


class Handler(BaseHTTPRequestHandler):
    """Gives the server's ``replies`` in turn, and the last one from then on."""

    def do_GET(self):
        server = self.server
        reply = server.replies[min(len(server.paths), len(server.replies) - 1)]
        server.paths.append(self.path)
        if reply == "silence":
            server.finished.wait(5)
        elif isinstance(reply, int):
            self.send_error(reply)
        else:
            self.send_response(200)
            self.send_header("Content-Length", str(len(BODY)))
            self.end_headers()
            self.wfile.write({"file": BODY, "cut": BODY[:20], "other": BODY[::-1]}[reply])

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.replies, server.paths, server.finished = ["file"], [], threading.Event()
        server.url = f"http://127.0.0.1:{server.server_port}"
        file = remote.RemoteFile(f"{server.url}/table.csv", hashlib.sha256(BODY).hexdigest())
        monkeypatch.setattr(HouseAuthors, "files", (file,))
        monkeypatch.setattr(remote, "_PAUSES", (0, 0, 0))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("ROBUSTREG_DATA", raising=False)
        monkeypatch.delenv("ROBUSTREG_MIRROR", raising=False)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.finished.set()
        server.shutdown()


def failure():
    with pytest.raises(OSError) as caught:
        HouseAuthors().fetch()
    assert not list(Path("cache").glob("*")), "nothing half done may be kept"
    return str(caught.value)


def test_a_file_is_downloaded_only_when_asked_and_only_once(server):
    with pytest.raises(DataUnavailable, match="robustreg fetch house-authors"):
        HouseAuthors().load()
    assert not server.paths
    for _ in range(2):
        assert "51 rows" in cli("fetch", "house-authors").stderr
    assert server.paths == ["/table.csv"]


def test_a_mirror_is_asked_instead(server, monkeypatch):
    monkeypatch.setenv("ROBUSTREG_MIRROR", f"{server.url}/mirror/")
    HouseAuthors().fetch()
    assert server.paths == ["/mirror/table.csv"]


@pytest.mark.parametrize("fault", [503, 429, "cut", "other"])
def test_a_passing_fault_is_tried_again(server, fault):
    server.replies = [fault, fault, "file"]
    HouseAuthors().fetch()
    assert Path("cache/table.csv").read_bytes() == BODY and len(server.paths) == 3


@pytest.mark.parametrize(
    ("reply", "tries", "words"),
    [
        (404, 1, ["404", "ROBUSTREG_MIRROR"]),
        (403, 1, ["403", "ROBUSTREG_MIRROR"]),
        (503, 4, ["503", "later"]),
        ("other", 4, ["SHA-256"]),
    ],
)
def test_a_lasting_fault_is_named_with_its_cure(server, reply, tries, words):
    server.replies = [reply]
    message = failure()
    assert all(word in message for word in [*words, server.url, "ROBUSTREG_DATA"]), message
    assert len(server.paths) == tries and ("later" in message) == (tries > 1)


def test_a_silent_server_is_given_up_on(server, monkeypatch):
    monkeypatch.setattr(remote, "_TIMEOUT", 0.05)
    server.replies = ["silence"]
    assert "no answer within 0.05 s" in failure()


def test_a_mirror_that_is_no_url_is_named(server, monkeypatch):
    monkeypatch.setenv("ROBUSTREG_MIRROR", "some/folder")
    assert "ROBUSTREG_MIRROR must start with http" in failure()


@pytest.mark.parametrize("cache", ["~/cache", "cache", "cache/../cache"])
def test_a_corrupt_file_in_the_cache_is_fetched_again(server, monkeypatch, cache):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(Path.cwd()))
    monkeypatch.setenv("ROBUSTREG_CACHE", cache)
    Path("cache").mkdir()
    Path("cache/table.csv").write_bytes(BODY[:30])
    HouseAuthors().fetch()
    assert len(HouseAuthors().load().y) == 51


def test_a_users_own_file_is_never_replaced(server, monkeypatch):
    monkeypatch.setenv("ROBUSTREG_DATA", ".")
    Path("table.csv").write_bytes(b"mine")
    HouseAuthors().fetch()
    with pytest.raises(InputError, match="SHA-256 differs"):
        HouseAuthors().load()
    assert Path("table.csv").read_bytes() == b"mine" and not server.paths


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such modes")
def test_others_can_read_a_shared_cache(server):
    HouseAuthors().fetch()
    assert stat.S_IMODE(Path("cache/table.csv").stat().st_mode) == 0o644


def test_a_cache_that_cannot_be_written_is_named(server, monkeypatch):
    Path("file").touch()
    monkeypatch.setenv("ROBUSTREG_CACHE", "file/cache")
    assert "ROBUSTREG_CACHE" in failure() and not server.paths
