"""The web server of `web`: gunicorn, which replaces any of its processes that dies."""

import socket
from wsgiref.types import WSGIApplication

from django.conf import settings
from gunicorn.app.base import BaseApplication  # type: ignore[import-untyped]

from plant.runtime import db_timeout
from plant.runtime.lookout import Lookout
from plant.runtime.threads import switch_threads_often

THREADS = 4


class WebProcesses(BaseApplication):
    def __init__(self, listener: socket.socket, processes: int) -> None:
        self._options = {
            "bind": f"fd://{listener.detach()}",
            "workers": processes,
            "threads": THREADS,
            "worker_class": "gthread",
            # A process that dies is then replaced in milliseconds.
            "preload_app": True,
            "graceful_timeout": settings.STOP_WITHIN_S,
            # A thread does not survive a fork, so each process starts its own.
            "post_worker_init": lambda _process: Lookout().start(),
            "loglevel": "warning",
            "control_socket_disable": True,
        }
        super().__init__()

    def load_config(self) -> None:
        for name, value in self._options.items():
            if name in self.cfg.settings:
                self.cfg.set(name, value)

    def load(self) -> WSGIApplication:
        from plant.wsgi import application

        db_timeout.limit_waits()
        switch_threads_often()
        return application
