"""Downloads a file from an http or https address."""

import logging
import os
import ssl
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import httpx

from varhouse.errors import DataError

SILENCE = 30.0  # seconds, to connect or between two parts of a reply
DEADLINE = 600.0  # seconds, for a whole download
MAX_BYTES = 256 * 2**20
_MAY_PASS = (408, 425, 429, 500, 502, 503, 504)
_CERTIFICATES = ("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE")


class Unavailable(DataError):
    """A download failed in a way that may pass, so Prefect tries it again."""

    def __init__(self, message: str, by_symbol: Mapping[str, str] | None = None) -> None:
        super().__init__(message)
        self.by_symbol = by_symbol or {}


def download(url: str, name: str) -> bytes:
    """The body at an address, through the environment's proxy. Messages call it `name`.

    Raises `Unavailable` for a failure that may pass, and `DataError` for one that will not.
    """
    try:
        headers = {"User-Agent": "varhouse"}
        with _unlogged(), httpx.Client(verify=_trusted(), timeout=SILENCE, headers=headers) as client:
            request = client.build_request("GET", url)
            for _ in range(client.max_redirects):
                reply = client.send(request, stream=True)
                if reply.next_request is None:
                    return _body(reply, name)
                reply.close()
                request = reply.next_request
                if (reply.url.scheme, request.url.scheme) == ("https", "http"):
                    raise DataError(f"{name} redirects from https to http. If that is meant, give that url")
            raise DataError(f"{name} redirects in a circle. Check the url in a browser")
    except httpx.TimeoutException:
        raise Unavailable(f"{name} did not answer for {SILENCE:g} seconds. Run again later") from None
    except (httpx.InvalidURL, httpx.UnsupportedProtocol, ValueError, ImportError):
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


def _body(reply: httpx.Response, name: str) -> bytes:
    status = f"{name} answered {reply.status_code} {httpx.codes.get_reason_phrase(reply.status_code)}"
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
    for part in reply.iter_bytes():
        body += part
        if len(body) > MAX_BYTES:
            raise too_large
        if time.monotonic() > deadline:
            raise Unavailable(f"{name} took over {DEADLINE:g} seconds to download. Run again later")
    return bytes(body)


def _trusted() -> ssl.SSLContext:
    """The authorities in the file that the environment names; else the system's and certifi's."""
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
    """httpx logs each address in full, keys and all, and httpcore the host and any redirection."""
    loggers = [logging.getLogger(name) for name in ("httpx", "httpcore")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.WARNING)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
