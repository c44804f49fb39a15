"""Each driver against the simulator's own server, in this process."""

import threading
from contextlib import closing, contextmanager

import pytest

from plant import clock
from plant.gateway.check import check_plc
from plant.gateway.drivers import driver_for
from plant.gateway.errors import LinkDown, SetupError
from plant.gateway.simulator.layout import read_layout
from plant.gateway.simulator.program import Program
from plant.gateway.simulator.running import Simulator, server_for
from plant.gateway.simulator.upsets import Upsets
from plant.gateway.tag_map import read_map
from tests.support.plc_bench import short_line
from tests.support.plc_rig import write_map
from tests.support.processes import PATIENCE_S, free_port, wait_for

pytestmark = pytest.mark.processes


@contextmanager
def serving(tag_map):
    program = Program(tag_map, read_layout(tag_map), Upsets(), clock.now_ms())
    stop, ready = threading.Event(), threading.Event()
    simulator = Simulator(program, server_for(tag_map, "hunter2"))
    (thread := threading.Thread(target=simulator.run, args=(stop, ready.set))).start()
    try:
        assert ready.wait(PATIENCE_S)
        yield program
    finally:
        stop.set()
        thread.join()


@pytest.mark.parametrize(
    ("scheme", "changes"),
    [
        ("modbus", []),
        ("opc.tcp", []),
        ("opc.tcp", [('# security = "Basic256Sha256"', 'security = "Aes256Sha256RsaPss"'), ("# user", "user")]),
    ],
)
def test_a_driver_reads_and_writes_names_a_tag_that_is_refused_and_notices_a_dead_plc(tmp_path, scheme, changes):
    url = f"{scheme}://127.0.0.1:{free_port()}"
    tag_map = read_map(write_map(tmp_path / "map.toml", short_line(tmp_path), url, *changes))
    with closing(driver_for(tag_map, "hunter2")) as driver:
        with pytest.raises(LinkDown):
            driver.connect()
        with serving(tag_map) as plc:
            plc.tags |= {"tanks[2].load": 70_000, "hoists[1].load": 70_000, "commands[1].result": 7, "last_event": 3}
            # Two scans later, the server shows them.
            changed_ms = clock.now_ms()
            wait_for(lambda: plc.now_ms > changed_ms + 100, "a scan")
            assert [text.partition(",")[0] for level, text in check_plc(tag_map, driver) if level == "wrong"] == [
                "Tag commands[1].result: it reads 7",
                "Tag tanks[2].load: it has load 70000",
                "Tag events[3].number: it reads 0",
            ]
            driver.connect()
            driver.write(written := {"commands[1].load": 2**31 - 1, "commands[1].stay": 1, "correction.load": -1})
            assert driver.read(written) == written
            wait_for(lambda: written.items() <= plc.tags.items(), "the program to see the writes")
            with pytest.raises(SetupError, match=r"Tag automatic: .* refuses a write"):
                driver.write({"automatic": 0})
            with pytest.raises(SetupError, match="cannot listen"):
                Simulator(plc, server_for(tag_map, "hunter2")).run(threading.Event(), print)
        with pytest.raises(LinkDown):
            driver.read(["magic"])
