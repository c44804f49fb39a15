"""Tankline, a gateway and a simulated PLC as real processes on loopback, with links that can be cut."""

import select
import socket
import sqlite3
import threading
from contextlib import ExitStack, closing, suppress
from datetime import UTC, datetime

from plant import clock
from plant.files import read_line_file
from plant.gateway.map_text import as_toml, new_map
from plant.gateway.simulator import memory
from plant.gateway.tag_map import read_map
from tests.support.processes import Process, free_port, wait_for
from tests.support.servers import Site


def write_map(path, line_file, url, *changes):
    """`changes` are pairs of old and new text."""
    source = read_line_file(line_file)
    text = as_toml(new_map(source.code, source.line, source.gammes, url))
    for old, new in changes:
        assert old in text, old
        text = text.replace(old, new)
    path.write_text(text)
    return path


def plc_process(site, command, *arguments):
    ready = {"gateway": "Connected to the PLC", "plc_simulator": "The simulated PLC is at"}[command]
    return Process([*site.command, command, *arguments], site.folder / f"{command}.log", ready, env=site.env)


class Cord:
    """Passes TCP on to a port. While it is `cut` it holds all bytes back, and then delivers them late."""

    def __init__(self, target_port):
        self.port, self._target_port, self.cut, self._closed = free_port(), target_port, False, threading.Event()
        self._listener = socket.create_server(("127.0.0.1", self.port))
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._pass_on, args=self._listener.accept()[:1], daemon=True).start()

    def _pass_on(self, near):
        with suppress(OSError), near, socket.create_connection(("127.0.0.1", self._target_port)) as far:
            for end in (near, far):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while not self._closed.is_set():
                for end in select.select([near, far], [], [], 1)[0]:
                    data = end.recv(65536)
                    while self.cut and not self._closed.wait(0.02):
                        pass
                    if not data:
                        return
                    (far if end is near else near).sendall(data)

    def close(self):
        self._closed.set()
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()


class Rig(ExitStack):
    """Tankline with one line, and the `plant`: a machine with no database, for the gateway and the PLC."""

    def __init__(self, folder, line_file):
        super().__init__()
        self.line_file, self.source, self.site = line_file, read_line_file(line_file), Site(folder / "office")
        self.site.manage("import_line", line_file, "--accept", "all")
        self.server, self.loads = self.site.serve(), 0
        self.plant = Site(
            folder / "plant", url=self.server.url, token=self.site.token("gateway"), plc_password="hunter2"
        )

    def __enter__(self):
        self.client = self.site.client(self.enter_context(self.server))
        return self

    def start_plc(self, scheme, *options, changes=(), cords=False):
        """Starts the simulator, and then the gateway."""
        folder, port = self.plant.folder, free_port()
        self.map_file = write_map(folder / "plc.toml", self.line_file, f"{scheme}://127.0.0.1:{port}", *changes)
        self.map, self._memory = read_map(self.map_file), folder / "memory.json"
        self.plc = plc_process(self.plant, "plc_simulator", self.map_file, "--memory", self._memory, *options)
        self.enter_context(self.plc)
        if cords:
            self.plc_cord, self.tankline_cord = (self.enter_context(closing(Cord(p))) for p in (port, self.server.port))
            port, self.plant.env["TANKLINE_URL"] = self.plc_cord.port, f"http://127.0.0.1:{self.tankline_cord.port}"
        own_map = write_map(folder / "gateway.toml", self.line_file, f"{scheme}://127.0.0.1:{port}", *changes)
        self.gateway = self.enter_context(plc_process(self.plant, "gateway", own_map))

    def memory(self):
        return wait_for(lambda: memory.load(self._memory, self.map), "the PLC's memory")

    def enter(self, loads):
        for self.loads in range(self.loads + 1, self.loads + 1 + loads):  # noqa: B020
            order = {"line": self.source.code, "gamme": self.source.gammes[0].code, "reference": f"WO-{self.loads}"}
            self.client.post("orders/", json=order).raise_for_status()

    def rows(self, sql):
        with closing(sqlite3.connect(self.site.data_dir / "tankline.sqlite3")) as database:
            return database.execute(sql).fetchall()

    def records(self):
        sql = "SELECT order_id, step, kind, code, at FROM plant_actual LEFT JOIN plant_tank t ON t.id = tank_id"
        return [
            (row[:3], row[3], clock.to_ms(datetime.fromisoformat(row[4]).replace(tzinfo=UTC))) for row in self.rows(sql)
        ]

    def wait_until_all_are_out(self, timeout_s=120):
        count = 2 * len(self.source.gammes[0].steps) * self.loads
        wait_for(lambda: len(self.records()) >= count, "every load to finish", timeout_s, every_s=0.3)
