"""The gateway against node-opcua, and the simulator's registers as mbpoll reads them."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from plant.gateway.drivers import certificates, driver_for
from plant.gateway.errors import LinkDown, SetupError
from plant.gateway.handshake import MAGIC
from plant.gateway.map_text import as_csv
from plant.gateway.simulator.program import Truth
from plant.gateway.tag_map import read_map
from tests.support.plc_bench import short_line, worst_error_ms
from tests.support.plc_rig import Rig, plc_process, write_map
from tests.support.processes import Process, free_port, wait_for
from tests.support.programs import find_program
from tests.support.servers import Site

pytestmark = pytest.mark.processes
NODE_PLC = Path(__file__).with_name("node_plc")


def test_a_line_runs_through_node_opcua_signed_and_encrypted(tmp_path):
    node, port, pki = find_program("node"), free_port(), tmp_path / "pki"
    if not (NODE_PLC / "node_modules").exists():
        pytest.skip("program missing: node-opcua, which .ci/run installs")
    with Rig(tmp_path, short_line(tmp_path, soak_s=0.5, move_s=0.3)) as rig:
        plant, url = rig.plant, f"opc.tcp://127.0.0.1:{port}"
        path = write_map(plant.folder / "map.toml", rig.line_file, url, ("# security", "security"), ("# user", "user"))
        (tag_list := tmp_path / "tags.csv").write_text(as_csv(tag_map := read_map(path)))

        def refusal(password="hunter2", *changes):
            other = write_map(plant.folder / "other.toml", rig.line_file, url, ("# user", "user"), *changes)
            with pytest.raises((SetupError, LinkDown)) as raised:
                (driver := driver_for(read_map(other), password)).connect()
            driver.close()
            return str(raised.value)

        secure, arguments = ("# security", "security"), [node, NODE_PLC / "plc.js", tag_list, port, pki]
        plc = rig.enter_context(Process(arguments, tmp_path / "node.log", "The PLC is listening", env=plant.env))
        assert "With encryption it offers: Basic256Sha256." in refusal()
        # The steps of commissioning: pin its certificate, have it trust ours, and get the password right.
        own = certificates.load(pki / "own" / "certs" / "certificate.pem")
        assert f"thumbprint {certificates.thumbprint(own)}" in refusal("hunter2", secure)
        shutil.copy(plant.folder / "gateway.der", plant.folder / "plc.der")
        assert "The PLC's certificate is not" in refusal("hunter2", secure)
        (plant.folder / "plc.der.offered").replace(plant.folder / "plc.der")
        assert "gateway.der to its trusted certificates" in refusal("hunter2", secure)
        [rejected] = (pki / "rejected").iterdir()
        rejected.replace(pki / "trusted" / "certs" / rejected.name)
        plc.kill()
        plc.start()
        assert "refuses the user tankline" in refusal("wrong", secure)
        swapped = ("Tankline.heartbeat", "Tankline.x"), ("Tankline.automatic", "Tankline.heartbeat")
        swapped += ("Tankline.x", "Tankline.automatic"), ("Tankline.last_event", "Tankline.nothing")
        assert refusal("hunter2", secure, *swapped).splitlines() == [
            "Tag last_event: ns=1;s=Tankline.nothing does not exist in the PLC.",
            "Tag heartbeat: ns=1;s=Tankline.automatic has the type Boolean, and must be INT.",
        ]
        assert "signed and encrypted" in plant.manage("gateway", path, "--check").stdout

        gateway = rig.enter_context(plc_process(plant, "gateway", path))
        rig.enter(2)
        rig.wait_until_all_are_out()
        rows = [json.loads(row) for row in re.findall("^EVENT (.*)", plc.output(), re.M)]
        truth = [Truth(*row[:4], tag_map.tank_codes[row[4]], "") for row in rows]
        assert worst_error_ms(rig.records(), truth) < 500
        assert gateway.stop() == 0
        assert not {"hunter2", plant.env["TANKLINE_TOKEN"]} & set(re.findall(r"[\w-]+", gateway.output()))
        assert (plant.folder / "gateway.pem").stat().st_mode & 0o077 == 0
        assert not plant.data_dir.exists()


@pytest.mark.parametrize(
    ("order", "other", "flags"), [("high_first", "low_first", ["-B"]), ("low_first", "high_first", [])]
)
def test_mbpoll_reads_and_writes_the_registers_that_the_map_names(tmp_path, order, other, flags):
    program, port, plant = find_program("mbpoll"), free_port(), Site(tmp_path)
    line, url = short_line(tmp_path), f"modbus://127.0.0.1:{port}"
    path = write_map(tmp_path / "map.toml", line, url, ('order = "high_first"', f'order = "{order}"'))
    tag_map, big = read_map(path), 1_234_567_890

    def mbpoll(name, *value):
        kind = ["4:int", *flags] if tag_map.tags[name].type == "DINT" else ["4"]
        options = ["-m", "tcp", "-p", port, "-0", "-1", "-r", tag_map.addresses[name], "-t", *kind, "127.0.0.1"]
        done = subprocess.run([program, *map(str, (*options, *value))], capture_output=True, text=True)
        return done.returncode if value else int(re.search(r"^\[\d+\]:\s+(-?\d+)", done.stdout, re.M)[1])

    with plc_process(plant, "plc_simulator", path):
        assert (mbpoll("magic"), mbpoll("automatic")) == (MAGIC, 1)
        # A start, commanded by mbpoll alone.
        fields = {"load": big, "to_tank": 1, "to_step": 1, "start_by_ms": (mbpoll("clock_ms") + 60_000) % 2**31}
        writes = {f"commands[0].{name}": value for name, value in fields.items()} | {
            "heartbeat": 1,
            "commands[0].seq": 5,
        }
        assert {mbpoll(name, value) for name, value in writes.items()} == {0}
        wait_for(lambda: mbpoll("commands[0].ack") == 5, "the acknowledgement")
        assert [mbpoll(name) for name in ("tanks[1].load", "events[1].load", "last_event")] == [big, big, 1]
        assert mbpoll("automatic", 0) != 0

        (driver := driver_for(tag_map)).connect()
        driver.write({"commands[1].drip_ms": 70_000, "commands[1].load": -1})
        assert driver.read(["tanks[1].load"]) == {"tanks[1].load": big}
        driver.close()
        assert [mbpoll("commands[1].drip_ms"), mbpoll("commands[1].load")] == [70_000, -1]

        changes = ('order = "high_first"', f'order = "{other}"'), ("heartbeat = 7", "heartbeat = 9000")
        if flags:
            changes, expected = changes[:1], "Tag magic: it reads 87115, and must be 1414201345. Its two registers are"
        else:
            changes = ('order = "high_first"', f'order = "{order}"'), changes[1]
            expected = "Tag heartbeat: the PLC has no holding register 9000."
        done = plant.manage("gateway", write_map(tmp_path / "wrong.toml", line, url, *changes), "--check", check=False)
        assert (done.returncode, f"WRONG {expected}" in done.stdout) == (1, True), done.stdout
