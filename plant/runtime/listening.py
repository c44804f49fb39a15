"""The address that a web server listens on."""

import errno
import os
import socket
from argparse import ArgumentParser, ArgumentTypeError

from django.conf import settings
from django.core.management.base import CommandError

EVERYWHERE = ("0.0.0.0", "::")


def _port(text: str) -> int:
    if not (text.isdecimal() and int(text) < 65536):
        raise ArgumentTypeError(f"{text!r} is not a port number from 0 to 65535")
    return int(text)


def add_address_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--host", default="127.0.0.1", help="where to listen; 0.0.0.0 opens it to the network")
    parser.add_argument("--port", type=_port, default=8000, help="8000 unless given; 0 takes any free port")


def listen(host: str, port: int) -> tuple[socket.socket, str]:
    """Opens the listening socket, adds the host to ALLOWED_HOSTS, and returns the socket with its URL."""
    host = host.strip("[]")
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        listener = socket.create_server(address, family=family, backlog=1024)
    except (socket.gaierror, UnicodeError):
        raise CommandError(f"The host {host!r} is unknown. Give --host a name or address of this machine.") from None
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise CommandError(
                f"Port {port} on {host} is already in use. Stop what uses it, or choose another with --port."
            ) from None
        raise CommandError(f"Cannot listen on {host}, port {port}: {os.strerror(error.errno or 0)}.") from None
    name = f"[{host}]" if ":" in host else host
    if host in EVERYWHERE:
        # Colleagues may know the machine by any name or address, unless the settings say which.
        settings.ALLOWED_HOSTS = [*settings.ALLOWED_HOSTS, *(() if settings.NAMED_HOSTS else ["*"])]
        name = "[::1]" if ":" in host else "127.0.0.1"
    else:
        settings.ALLOWED_HOSTS = [*settings.ALLOWED_HOSTS, name]
    return listener, f"http://{name}:{listener.getsockname()[1]}/"
