"""The web server of `serve`: waitress, which needs no fork and so shares a process with the worker."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from django.conf import settings
from waitress.server import create_server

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
    try:
        yield thread
    finally:
        # Lets the requests in progress finish.
        server.task_dispatcher.shutdown(timeout=5)
