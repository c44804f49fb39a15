"""A Celery worker with the product's settings and a task that only reports that it ran."""

import socket

from plant.celery import app

_socket = socket.socket(type=socket.SOCK_DGRAM)


@app.task(name="benchmark.empty")
def empty(port: int) -> None:
    _socket.sendto(b"ran", ("127.0.0.1", port))


if __name__ == "__main__":
    print("The worker is starting", flush=True)
    app.WorkController(queues=["empty"], without_gossip=True, without_mingle=True, without_heartbeat=True).start()
