"""The web server of `serve`: waitress, which needs no fork and so shares a process with the worker."""

import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django.conf import settings
from waitress.server import create_server
from waitress.wasyncore import dispatcher

from plant.runtime.lookout import Lookout

THREADS = 8


@contextmanager
def running_web_server(listener: socket.socket) -> Iterator[threading.Thread]:
    from plant.wsgi import application

    server = create_server(
        application,
        sockets=[listener],
        threads=THREADS,
        ident="Tankline",
        connection_limit=500,
        asyncore_use_poll=True,
        # Waitress stores a whole body before Django sees it. Up to here, Django gives the clearer refusal.
        max_request_body_size=4 * settings.UPLOAD_LIMIT,
        clear_untrusted_proxy_headers=not settings.PROXIES,
    )
    thread = threading.Thread(target=server.run, name="web server", daemon=True)
    thread.start()
    Lookout().start()
    try:
        yield thread
    finally:
        if thread.is_alive():
            _drain(server)
        server.task_dispatcher.shutdown(timeout=1)


def _drain(server: Any) -> None:
    """Stops accepting requests, and waits until those in progress are answered."""

    def close_idle() -> None:
        if server.accepting:
            dispatcher.close(server)
        for channel in list(server.active_channels.values()):
            if not (channel.requests or channel.request or channel.total_outbufs_len):
                channel.handle_close()

    limit = time.monotonic() + settings.STOP_WITHIN_S
    while (server.accepting or server.active_channels) and time.monotonic() < limit:
        # Waitress's sockets belong to its own thread.
        server.trigger.pull_trigger(close_idle)
        time.sleep(0.05)
