"""A Celery worker with the product's settings and a task that only reports that it ran."""

import socket

import django

from plant.celery import app

_socket = socket.socket(type=socket.SOCK_DGRAM)


@app.task(name="benchmark.empty")
def empty(port: int) -> None:
    _socket.sendto(b"ran", ("127.0.0.1", port))


if __name__ == "__main__":
    django.setup()
    print("The worker is starting", flush=True)
    app.worker_main(["worker", "--queues", "empty", "--without-gossip", "--without-mingle", "--without-heartbeat"])
