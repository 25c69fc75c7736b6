"""Downloads a file from an http or https address."""

import gzip
import io
import logging
import os
import ssl
import time
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from email.utils import mktime_tz, parsedate_tz

import httpx

from varhouse.errors import DataError

SILENCE = 30.0  # seconds, to connect or between two parts of a reply
DEADLINE = 600.0  # seconds, for a whole download
MAX_BYTES = 256 * 2**20
LONGEST_WAIT = 120.0  # seconds, in all, that a download waits because a server's Retry-After asks it to
_HEADERS = {"User-Agent": "varhouse", "Accept-Encoding": "gzip, deflate"}
_MOST_WAITS = 2
_MOST_PACKINGS = 3
_MAY_PASS = (408, 425, 429, 500, 502, 503, 504)
_CERTIFICATES = ("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE")


class Unavailable(DataError):
    """A download failed in a way that may pass, so Prefect tries it again."""

    def __init__(self, message: str, by_symbol: Mapping[str, str] | None = None) -> None:
        super().__init__(message)
        self.by_symbol = by_symbol or {}


def download(url: str, name: str) -> bytes:
    """Download the body at an address, through the environment's proxy. Messages call it `name`.

    Raises `Unavailable` for a failure that may pass, and `DataError` for one that will not.
    """
    try:
        with _unlogged(), httpx.Client(verify=_trusted(), timeout=SILENCE, headers=_HEADERS) as client:
            return _body(_patient_reply(client, url, name), name)
    except httpx.TimeoutException:
        raise Unavailable(f"{name} did not answer for {SILENCE:g} seconds. Run again later") from None
    except (httpx.InvalidURL, httpx.UnsupportedProtocol, ValueError):
        raise DataError(
            f"{name}, or the proxy for it, is no http or https address. Check the url and HTTPS_PROXY"
        ) from None
    except httpx.HTTPError as error:
        if "CERTIFICATE_VERIFY_FAILED" in str(error):
            raise DataError(
                f"{name} has a certificate that is not trusted ({error}). If your own authority signed it, "
                "set SSL_CERT_FILE to that authority's certificate"
            ) from None
        reason = str(error).rstrip(".")
        raise Unavailable(f"{name} cannot be downloaded: {reason}. Check the url and the network") from None


def _patient_reply(client: httpx.Client, url: str, name: str) -> httpx.Response:
    """Ask, and ask again after each wait that the server's Retry-After names.

    A server that wants more patience than that gets a `DataError`, so that no retry comes too soon.
    """
    waits: list[float] = []
    while (wait := _retry_after(reply := _final_reply(client, url, name))) is not None:
        reply.close()
        waits.append(wait)
        if len(waits) > _MOST_WAITS or sum(waits) > LONGEST_WAIT:
            raise DataError(
                f"{_status(reply, name)}, and asks for {wait:,.0f} seconds' rest. Run again later"
            )
        time.sleep(wait)
    return reply


def _final_reply(client: httpx.Client, url: str, name: str) -> httpx.Response:
    """Follow the redirects, and give the last reply with its body unread."""
    request = client.build_request("GET", url)
    for _ in range(client.max_redirects):
        reply = client.send(request, stream=True)
        if reply.next_request is None:
            return reply
        reply.close()
        request = reply.next_request
        if (reply.url.scheme, request.url.scheme) == ("https", "http"):
            raise DataError(f"{name} redirects from https to http. If that is meant, give that url")
    raise DataError(f"{name} redirects in a circle. Check the url in a browser")


def _retry_after(reply: httpx.Response) -> float | None:
    """Give the seconds that a refusal asks us to wait, whether it states them or a date; else None."""
    stated = reply.headers.get("Retry-After", "").strip() if reply.status_code in _MAY_PASS else ""
    with suppress(ValueError, OverflowError):
        date = parsedate_tz(stated)
        return max(0.0, mktime_tz(date) - time.time() if date else float(int(stated)))
    return None


def _status(reply: httpx.Response, name: str) -> str:
    return f"{name} answered {reply.status_code} {httpx.codes.get_reason_phrase(reply.status_code)}"


def _body(reply: httpx.Response, name: str) -> bytes:
    """Read a reply, and undo its Content-Encoding. httpx would not notice a cut, nor stop at a limit."""
    status = _status(reply, name)
    if reply.status_code in _MAY_PASS:
        raise Unavailable(f"{status}. Run again later")
    if reply.status_code != httpx.codes.OK:
        raise DataError(f"{status}. Check the url, and any key or password in it")
    declared = reply.headers.get("Content-Length", "")
    too_large = DataError(
        f"{name} is over {MAX_BYTES >> 20} MiB. Ask for less, or download it and use 'file'"
    )
    if declared.isdecimal() and int(declared) > MAX_BYTES:
        raise too_large
    body, deadline = bytearray(), time.monotonic() + DEADLINE
    for part in reply.iter_raw():
        body += part
        if len(body) > MAX_BYTES:
            raise too_large
        if time.monotonic() > deadline:
            raise Unavailable(f"{name} took over {DEADLINE:g} seconds to download. Run again later")
    codings = reply.headers.get_list("Content-Encoding", split_commas=True)
    packings = [coding.lower() for coding in codings if coding.lower() in ("gzip", "x-gzip", "deflate")]
    if len(packings) > _MOST_PACKINGS:
        raise DataError(f"{name} is packed {len(packings)} times over. Download it and use 'file'")
    content = bytes(body)
    for packing in reversed(packings):
        try:
            content = _inflated(content) if packing == "deflate" else _gunzipped(content)
        except (EOFError, gzip.BadGzipFile, zlib.error):
            raise Unavailable(f"{name} came cut short or damaged in its {packing}. Run again later") from None
        if len(content) > MAX_BYTES:
            raise too_large
    return content


def _gunzipped(packed: bytes) -> bytes:
    """Unpack at most one byte more than `MAX_BYTES`. Raises `EOFError` if the stream is cut short."""
    with gzip.GzipFile(fileobj=io.BytesIO(packed)) as stream:
        return stream.read(MAX_BYTES + 1)


def _inflated(packed: bytes) -> bytes:
    """Do as `_gunzipped` does for deflate, which servers send with zlib's header or without."""
    has_header = int.from_bytes(packed[:2]) % 31 == 0 and packed[:1].hex().endswith("8")
    stream = zlib.decompressobj(zlib.MAX_WBITS if has_header else -zlib.MAX_WBITS)
    content = stream.decompress(packed, MAX_BYTES + 1)
    if not stream.eof and len(content) <= MAX_BYTES:
        raise EOFError
    return content


def _trusted() -> ssl.SSLContext:
    """Trust the certificate authorities that the environment names, or else the system's and certifi's."""
    for variable in filter(os.environ.get, _CERTIFICATES):
        try:
            return ssl.create_default_context(cafile=os.environ[variable])
        except OSError as error:
            raise DataError(f"{variable} names no file of certificates ({error}). Correct it") from None
    context = httpx.create_ssl_context()
    context.load_default_certs()
    return context


@contextmanager
def _unlogged() -> Iterator[None]:
    """Silence httpx and httpcore during the block, since they would log a url with any key that it holds."""
    loggers = [logging.getLogger(name) for name in ("httpx", "httpcore")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.WARNING)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
