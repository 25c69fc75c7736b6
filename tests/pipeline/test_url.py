"""Sources at a url, on a loopback server."""

import gzip
import logging
import os
import shutil
import socket
import ssl
import subprocess
import threading
import time
import zlib
from base64 import b64decode
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tasks import download
from tasks.download import Unavailable
from tests.data.files.samples import zipped
from tests.deliveries import custodian
from tests.projects import Folder
from varhouse.config.origin import Remote
from varhouse.errors import DataError, VarhouseError

YIELDS = b"observation_date,DGS2,DGS10\n2024-01-02,4.33,3.95\n2024-01-03,4.33,\n"
SECRET = "s3cr3t-Key"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append((self.path, self.headers))
        replies = self.server.replies
        status, headers, body = replies.pop(0) if len(replies) > 1 else replies[0]
        self.send_response(status)
        for header in headers.items():
            self.send_header(*header)
        self.end_headers()
        try:
            for part in body if isinstance(body, list) else [body]:
                self.wfile.write(part) if isinstance(part, bytes) else time.sleep(part)
        except OSError:
            pass  # the client has given up

    def log_message(self, *_):
        pass


@pytest.fixture
def serve(monkeypatch):
    """Start a server that gives these replies in turn, and then repeats the last."""
    for name in [name for name in os.environ if name.lower().endswith("_proxy")] + list(
        download._CERTIFICATES
    ):
        monkeypatch.delenv(name, raising=False)
    servers = []

    def serve(*replies, tls=None):
        server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.replies, server.asked = list(replies), []
        server.url = f"http{'s' if tls else ''}://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        servers.append(server)
        return server

    yield serve
    for server in servers:
        server.shutdown()
        server.server_close()


def test_each_run_downloads_and_no_key_is_kept(serve, tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("FEED_KEY", SECRET)
    caplog.set_level(logging.DEBUG)
    feed = serve(
        (200, {}, YIELDS),
        (200, {"Content-Encoding": "gzip"}, gzip.compress(YIELDS + f"2024-01-04,4.38,{SECRET}\n".encode())),
        (200, {}, f'{{"Information": "The key {SECRET} is used up"}}'.encode()),
    )
    folder = Folder(tmp_path, f'[[sources]]\nurl = "{feed.url}/a.csv?key=${{FEED_KEY}}"\nkind = "yield"')
    folder.backfill(), folder.nightly()
    (failure,) = folder.nightly().failures
    assert "The key ${FEED_KEY} is used up" in failure
    assert [path for path, _ in feed.asked] == [f"/a.csv?key={SECRET}"] * 3
    assert folder.sql("SELECT list(close ORDER BY symbol, date) FROM prices").item().to_list() == [
        *(3.95, 4.33, 4.33, 4.38)
    ]
    assert SECRET not in caplog.text
    for table in ("runs", "prices", "data_issues", "_store.runs", "_store.sources", "_store.findings"):
        assert SECRET not in str(folder.sql(f"FROM {table}").rows())
    monkeypatch.delenv("FEED_KEY")
    assert "the environment has no FEED_KEY" in folder.nightly().failures[0]


def test_a_password_is_sent_and_not_shown_and_the_path_names_one_series(serve, tmp_path):
    feed = serve((200, {}, b"Date,Close\n2024-01-02,3.5\n"))
    folder = Folder(tmp_path, f'[[sources]]\nurl = "{feed.url.replace("//", "//me:pw@")}/SPX.csv?dir=a/b"')
    folder.backfill()
    assert feed.asked[0][1]["Authorization"] == "Basic bWU6cHc="
    assert folder.sql("SELECT symbol, source FROM prices").rows() == [("SPX", f"{feed.url}/SPX.csv?dir=a/b")]


def test_an_unset_variable_is_a_fault_of_a_new_config(serve, tmp_path):
    feed = serve((200, {}, YIELDS))
    with pytest.raises(VarhouseError, match=r"sources\[1\].url: the environment has no NOT_SET"):
        Folder(tmp_path, f'[[sources]]\nurl = "{feed.url}/${{NOT_SET}}"').backfill()
    assert not feed.asked


def test_prefect_tries_again(serve, tmp_path, server, monkeypatch):
    feed = serve(
        (503, {}, b""), (200, {}, zipped({"rates.csv": "Date,USD,JPY,\n2024-01-02,1.0956,155.68,\n"}))
    )
    folder = Folder(tmp_path, f'[[sources]]\nurl = "{feed.url}/rates.zip?key=${{FEED_KEY}}"')
    unused_proxy = {"ALL_PROXY": feed.url.replace("http", "socks"), "no_proxy": "127.0.0.1"}
    done = folder.command("backfill", FEED_KEY=SECRET, **server | unused_proxy)
    assert done.returncode == 0, done.stderr
    assert SECRET not in done.stdout + done.stderr
    assert (len(feed.asked), folder.sql("FROM prices").height) == (2, 2)


@pytest.mark.parametrize(
    ("reply", "may_pass", "said"),
    [
        ((404, {}, b""), False, "404 Not Found"),
        ((206, {}, YIELDS), False, "206"),
        ((429, {}, b""), True, "429"),
        ((302, {"Location": "/again"}, b""), False, "in a circle"),
        ((200, {"Content-Length": "900"}, YIELDS), True, "cannot be downloaded"),
        ((200, {"Content-Length": str(2**40)}, b""), False, "is over 1 MiB"),
        ((200, {"Content-Encoding": "gzip"}, gzip.compress(bytes(2**21))), False, "is over 1 MiB"),
        (
            (200, {"Content-Encoding": "gzip, gzip"}, gzip.compress(gzip.compress(bytes(2**24)))),
            False,
            "is over",
        ),
        ((200, {"Content-Encoding": "deflate"}, zlib.compress(bytes(2**21))), False, "is over 1 MiB"),
        ((200, {"Content-Encoding": "gzip"}, gzip.compress(YIELDS)[:-12]), True, "cut short"),
        ((200, {"Content-Encoding": "deflate"}, zlib.compress(YIELDS)[:-8]), True, "cut short"),
        ((429, {"Retry-After": "3600"}, b""), False, "asks for 3,600 seconds"),
        ((503, {"Retry-After": "0"}, b""), False, "asks for 0 seconds"),
        ((503, {"Retry-After": "soon"}, b""), True, "503"),
        ((200, {}, [b"a", 3.0]), True, "did not answer"),
        ((200, {}, [b"a", 0.05] * 60), True, "took over"),
    ],
    ids=range(16),
)
def test_failures(serve, monkeypatch, reply, may_pass, said):
    monkeypatch.setattr(download, "MAX_BYTES", 2**20)
    monkeypatch.setattr(download, "SILENCE", 1 if said == "did not answer" else 30)
    monkeypatch.setattr(download, "DEADLINE", 0.2 if said == "took over" else 600)
    with pytest.raises(DataError, match=f"^feed .*{said}") as failure:
        download.download(serve(reply).url, "feed")
    assert isinstance(failure.value, Unavailable) == may_pass


@pytest.mark.parametrize(
    ("coding", "packed"),
    [
        ("gzip, gzip", gzip.compress(gzip.compress(YIELDS))),
        ("GZIP", gzip.compress(YIELDS[:20]) + gzip.compress(YIELDS[20:])),
        ("deflate", zlib.compress(YIELDS)),
        ("deflate", zlib.compress(YIELDS, wbits=-15)),
        ("identity", YIELDS),
    ],
    ids=range(5),
)
def test_a_packed_reply_is_unpacked(serve, coding, packed):
    assert download.download(serve((200, {"Content-Encoding": coding}, packed)).url, "feed") == YIELDS


def test_a_server_gets_the_rest_that_it_asks_for(serve, monkeypatch):
    waits, in_a_minute = [], formatdate(time.time() + 60, usegmt=True)
    monkeypatch.setattr(time, "sleep", waits.append)
    feed = serve(
        (429, {"Retry-After": "7"}, b""), (503, {"Retry-After": in_a_minute}, b""), (200, {}, YIELDS)
    )
    assert download.download(feed.url, "feed") == YIELDS
    assert waits == [7, pytest.approx(50, abs=10)]


@pytest.mark.parametrize("password", ["pa/ss", "pa#s?s", "p/a@s:s", "100%"])
@pytest.mark.parametrize(
    "url", ["http://me:${PASSWORD}@HOST/a?to=b@c", "http://me:TYPED@HOST/a?to=b@c", "${URL}"]
)
def test_a_password_may_hold_what_a_url_reserves(serve, monkeypatch, url, password):
    feed = serve((200, {}, YIELDS))
    host = feed.url.removeprefix("http://")
    monkeypatch.setenv("PASSWORD", password)
    monkeypatch.setenv("URL", f"http://me:{password}@{host}/a?to=b@c")
    remote = Remote(url=url.replace("HOST", host).replace("TYPED", password))
    assert str(remote) in (f"{feed.url}/a?to=b@c", "${URL}")
    assert remote.address.filled.endswith(f"@{host}/a?to=b@c") and remote.address.filled.count("/") == 3
    download.download(remote.address.filled, "feed")
    [(_, headers)] = feed.asked
    assert b64decode(headers["Authorization"].split()[1]).decode() == f"me:{password}"


@pytest.mark.parametrize(
    "url", ["https://host:8443/a@b", "https://host:${PORT}/a?to=b@c", "https://[::1]/a@b"]
)
def test_a_port_is_no_password(url):
    assert str(Remote(url=url)) == url


def test_a_socks_proxy_carries_a_download(serve, monkeypatch):
    def greet_and_answer():
        with listener.accept()[0] as client:
            for reply in (b"\5\0", b"\5\0\0\1" + bytes(6), b"HTTP/1.0 200 OK\r\n\r\nproxied"):
                client.recv(4096)
                client.sendall(reply)

    feed = serve((200, {}, b"direct"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=greet_and_answer, daemon=True).start()
        monkeypatch.setenv("ALL_PROXY", f"socks5://127.0.0.1:{listener.getsockname()[1]}")
        assert download.download(feed.url, "feed") == b"proxied"


def test_redirects_and_proxies(serve, monkeypatch):
    feed, proxy = serve((302, {"Location": "/new"}, b""), (200, {}, b"direct")), serve((200, {}, b"proxied"))
    monkeypatch.setenv("HTTP_PROXY", proxy.url)
    assert download.download(feed.url, "feed") == b"proxied"
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    assert download.download(feed.url, "feed") == b"direct"


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl makes the certificate")
def test_certificates(serve, tmp_path, monkeypatch):
    pem, key = tmp_path / "own.pem", tmp_path / "own.key"
    command = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=own -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*command.split(), "-out", pem, "-keyout", key], check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(pem, key)
    plain = serve((200, {}, YIELDS))
    feed = serve((200, {}, YIELDS), (302, {"Location": plain.url}, b""), tls=tls)
    with pytest.raises(DataError, match="set SSL_CERT_FILE"):
        download.download(feed.url, "feed")
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(pem))
    assert download.download(feed.url, "feed") == YIELDS
    with pytest.raises(DataError, match="from https to http"):
        download.download(feed.url, "feed")


def test_a_holdings_url_builds_a_history_and_outlives_its_server(serve, tmp_path, monkeypatch):
    monkeypatch.setenv("FEED_KEY", SECRET)
    sent = [(200, {}, custodian.snapshot(date).encode()) for date in custodian.DAYS[30:32]]
    feed = serve(*sent, (200, {}, f"symbol,quantity\nA,bad key {SECRET}\n".encode()), (404, {}, b""))
    keys = f'portfolios.p.positions = {{ url = "{feed.url}/book.csv?key=${{FEED_KEY}}" }}'
    folder = Folder(
        tmp_path, f'{custodian.SETTINGS}sources = [{{ file = "prices.csv" }}]\n{keys}', custodian.PRICES
    )
    failures = [" ".join(folder.nightly(date).failures) for date in custodian.DAYS[30:34]]
    assert failures[:2] == ["", ""] and "bad key ${FEED_KEY}" in failures[2] and "404" in failures[3]
    stored = folder.sql("SELECT DISTINCT date, source FROM holdings ORDER BY date").rows()
    assert stored == [(date, f"{feed.url}/book.csv") for date in custodian.DAYS[30:32]]
    assert folder.forecasts()["as_of"].to_list() == custodian.DAYS[30:34]
    assert SECRET.encode() not in folder.warehouse.read_bytes()
