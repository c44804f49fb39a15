"""One POST to an address that a supervisor gave. It follows no redirect, uses no proxy and reads no body."""

import ipaddress
import socket
import ssl
import threading
import time
from contextlib import closing, suppress
from functools import cache
from http.client import HTTPConnection, HTTPException, HTTPResponse, HTTPSConnection
from typing import NamedTuple
from urllib.parse import SplitResult, urlsplit

from django.utils.translation import gettext as _

from plant.services.errors import Refused

CONNECT_S = 10
# Standard Webhooks asks for 15 to 30 s.
TIMEOUT_S = 30
# Where one cloud serves its machines' credentials over IPv6. The others use link-local addresses.
CLOUD_METADATA = ipaddress.ip_address("fd00:ec2::254")


class NoAnswer(Exception):
    """Its text says why."""


class Answer(NamedTuple):
    status: int
    retry_after: str = ""


class FinalResponse(HTTPResponse):
    """Reads past interim answers such as 103 Early Hints. Python's own class passes over 100 Continue alone."""

    def begin(self) -> None:
        super().begin()
        while 102 <= self.status < 200:
            self.headers = None  # type: ignore[assignment]
            super().begin()


def check_address(url: str) -> None:
    """A name that cannot be looked up now is let through: every sending checks it again."""
    parts = _parse(url)
    with suppress(OSError):
        _resolve(parts)


def post(url: str, body: bytes, headers: dict[str, str]) -> Answer:
    try:
        parts = _parse(url)
        with closing(_connect(parts)) as link, closing(link.dup()) as handle:
            # A receiver that answers a byte at a time would outlast any time-out on the socket.
            guard = threading.Timer(TIMEOUT_S, _cut, [handle])
            guard.daemon = True
            until = time.monotonic() + TIMEOUT_S
            guard.start()
            try:
                link.settimeout(TIMEOUT_S)
                return _exchange(parts, link, body, headers)
            except (OSError, HTTPException):
                if time.monotonic() < until:
                    raise
                raise NoAnswer(f"No answer within {TIMEOUT_S} s") from None
            finally:
                guard.cancel()
    except (OSError, HTTPException, Refused) as error:
        raise NoAnswer(f"{type(error).__name__}: {error!s:.200}".replace("\0", "")) from None


def _exchange(parts: SplitResult, link: socket.socket, body: bytes, headers: dict[str, str]) -> Answer:
    host, secure = parts.hostname or "", parts.scheme == "https"
    talk = HTTPSConnection(host, _port(parts), context=_trust()) if secure else HTTPConnection(host, _port(parts))
    talk.response_class = FinalResponse
    with closing(talk):
        talk.sock = _trust().wrap_socket(link, server_hostname=host) if secure else link
        talk.request("POST", (parts.path or "/") + (f"?{parts.query}" if parts.query else ""), body, headers)
        with talk.getresponse() as answer:
            return Answer(answer.status, answer.headers.get("Retry-After", "").strip())


def _cut(link: socket.socket) -> None:
    with suppress(OSError):
        link.shutdown(socket.SHUT_RDWR)


@cache
def _trust() -> ssl.SSLContext:
    return ssl.create_default_context()


def _parse(url: str) -> SplitResult:
    with suppress(ValueError):
        parts = urlsplit(url)
        plain = url.isascii() and url.isprintable() and " " not in url and "@" not in parts.netloc
        if plain and parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            parts.hostname.encode("idna")
            return parts
    message = _("Write the address like https://erp.example.com/tankline, with no spaces, accents or password.")
    raise Refused(message, field="url")


def _port(parts: SplitResult) -> int:
    return parts.port or (443 if parts.scheme == "https" else 80)


def _resolve(parts: SplitResult) -> list[str]:
    found = [str(entry[4][0]) for entry in socket.getaddrinfo(parts.hostname, _port(parts), type=socket.SOCK_STREAM)]
    for text in found:
        address = ipaddress.ip_address(text)
        address = getattr(address, "ipv4_mapped", None) or address
        if address.is_link_local or address.is_multicast or address.is_unspecified or address == CLOUD_METADATA:
            message = _("%(address)s is a link-local or reserved address, to which nothing is sent.")
            raise Refused(message % {"address": address}, field="url")
    return found


def _connect(parts: SplitResult) -> socket.socket:
    """To an address that was checked, and not to the name, which might stand for another by then."""
    *others, last = _resolve(parts)[:3]
    for address in others:
        with suppress(OSError):
            return socket.create_connection((address, _port(parts)), CONNECT_S)
    return socket.create_connection((last, _port(parts)), CONNECT_S)
