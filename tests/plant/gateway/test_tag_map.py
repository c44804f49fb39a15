"""Maps and tag lists. Nothing here opens a connection."""

import csv
import io
import re
import sys
from dataclasses import replace

import pytest
from django.core.management import CommandError, call_command

from plant.files import read_line_file
from plant.gateway import drivers, handshake
from plant.gateway.errors import SetupError
from plant.gateway.map_text import as_csv, as_structured_text, as_toml, new_map
from plant.gateway.simulator.layout import read_layout
from plant.gateway.simulator.running import server_for
from plant.gateway.tag_map import parse_map
from plant.gateway.tankline import over_http
from tests.support.plant import make_line
from tests.support.reference import ROOT, reference_line

SOURCE = read_line_file(reference_line("two-rails"))
MODBUS, OPCUA = "modbus://127.0.0.1:5020", "opc.tcp://127.0.0.1:4840"


def text_for(url):
    return as_toml(new_map("nickel", SOURCE.line, SOURCE.gammes, url))


def printed(*arguments):
    call_command("plc_map", *arguments, stdout=(out := io.StringIO()))
    return out.getvalue()


@pytest.mark.parametrize("name", ["zinc", "two-rails", "phillips-unger"])
@pytest.mark.parametrize("url", [MODBUS, OPCUA])
def test_a_printed_map_gives_the_simulator_the_whole_line(name, url):
    line = read_line_file(path := reference_line(name)).line
    layout = read_layout(parse_map(printed(str(path), url)))
    assert layout.transport == line.transport
    assert layout.tanks == tuple(replace(tank, bath=tank.code) for tank in line.tanks)


@pytest.mark.django_db
def test_a_stored_line_keeps_any_code_as_text():
    odd = '=T "1" \\ é\x7f]'
    make_line(tanks={odd: "A", "B.1": "B"}, hoists=[(0, 20)])
    tag_map = parse_map(printed("small", MODBUS))
    assert (tag_map.tanks, tag_map.load_stations) == ({odd: 1, "B.1": 2}, (odd,))
    rows = {row["Name"]: row for row in csv.DictReader(io.StringIO(printed("small", MODBUS, "--tags", "csv")))}
    assert list(rows) == list(tag_map.tags)
    assert rows["tanks[1].load"]["Comment"].startswith(f"Tank {odd}: ")
    with pytest.raises(CommandError, match='Did you mean "small"'):
        printed("smal", MODBUS)
    make_line("plain")
    with pytest.raises(CommandError, match="has no hoist"):
        printed("plain", MODBUS)


def test_the_tag_list_follows_an_edited_map(tmp_path):
    (path := tmp_path / "map.toml").write_text(text_for(MODBUS).replace("magic = 0", "magic = 9000"))
    assert printed(str(path), "--tags", "csv").splitlines()[1].startswith("magic,DINT,9000,PLC,")


def test_the_structured_text_and_the_manual_have_every_tag():
    tag_map, manual = parse_map(text_for(OPCUA)), (ROOT / "docs" / "gateway.md").read_text()
    declared = re.findall(r"^    (\w+) : (\w+)", as_structured_text(tag_map), re.M)
    for name, tag in tag_map.tags.items():
        assert (name.rpartition(".")[2], tag.type) in declared
        assert f"`{name.rpartition('.')[2]}`" in manual
    for code in (*handshake.Kind, *handshake.Result):
        assert f"| {code.value} | {code.name} |" in manual
    assert len(as_csv(tag_map).splitlines()) == len(tag_map.tags) + 1


@pytest.mark.parametrize(
    ("url", "old", "new", "message"),
    [
        (MODBUS, "\nheartbeat = 7", "", "Tag heartbeat: it is missing"),
        (MODBUS, "heartbeat = 7", "hartbeat = 7", 'Tag hartbeat: this line has no such tag. Did you mean "heartbeat"'),
        (MODBUS, "heartbeat = 7", "heartbeat = 1", "Tag heartbeat: its address overlaps that of magic"),
        (MODBUS, "magic = 0", "magic = 65535", "Tag magic: its address must be a holding register"),
        (MODBUS, "magic = 0", "magic = true", "Tag magic: its address must be a holding register"),
        (MODBUS, '"high_first"', '"big"', "plc.word_order must be one of: high_first, low_first"),
        (MODBUS, "unit = 1", 'security = "Basic256Sha256"', "plc.security must be one of: none"),
        (MODBUS, "A2 = 2", "A2 = 1", "tanks.A2 has the same number as A1"),
        (MODBUS, '["A1"]', '["A9"]', 'load_stations has "A9"'),
        (MODBUS, "event_slots = 64", "event_slots = 16", "event_slots must be one of: 64, 128, 256"),
        (MODBUS, "format = 1", "format = ", "not TOML"),
        (MODBUS, '"nickel"', '"../x"', "line must be the line's code"),
        (MODBUS, "lift_s = 9.0", "lift_s = nan", "simulator.lift_s must be a number"),
        (MODBUS, "lift_s = 9.0", "lift_s = 0", "The lift time"),
        (OPCUA, 'magic = "ns=1;s=Tankline.magic"', "magic = 3", "Tag magic: its address must be a node id"),
        (OPCUA, "Tankline.magic", "Tankline.clock_ms", "Tag clock_ms: its address overlaps that of magic"),
        (OPCUA, "ns=1;s=Tankline.magic", "DB1.DBD0", 'Tag magic: "DB1.DBD0" is not a node id'),
        (OPCUA, "# security", "securty", 'plc.securty is not a key of the map. Did you mean "security"'),
        (OPCUA, "# user", "user", "Put the password in TANKLINE_PLC_PASSWORD"),
        (OPCUA, '# user = "tankline"', 'password = "hunter2"', "plc.password does not belong in the map"),
        (OPCUA, "//127", "//me:hunter2@127", "must hold no user or password"),
    ],
)
def test_a_wrong_map_names_what_is_wrong_and_repeats_no_secret(url, old, new, message):
    text = text_for(url)
    assert old in text
    with pytest.raises(SetupError, match=re.escape(message)) as raised:
        read_layout(tag_map := parse_map(text.replace(old, new)))
        drivers.driver_for(tag_map)
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost", "[::1]"])
def test_loopback_gets_no_security_by_default(host):
    assert {parse_map(text_for(f"{scheme}://{host}")).plc.security for scheme in ("opc.tcp", "modbus")} == {"none"}


@pytest.mark.parametrize("host", ["192.0.2.7", "plc.invalid", "localhost.invalid", "127.0.0.1.invalid", "0.0.0.0"])
def test_any_other_address_gets_no_security_only_by_choice(host):
    assert parse_map(text_for(f"opc.tcp://{host}")).plc.security == "Basic256Sha256"
    # A map that was printed for loopback, and then given the plant's address.
    moved = text_for(OPCUA).replace("127.0.0.1", host)
    assert parse_map(moved).plc.security == "Basic256Sha256"
    open_text = moved.replace('# security = "Basic256Sha256"', 'security = "none"')
    assert not parse_map(open_text).plc.is_secure
    with pytest.raises(SetupError, match="password could be read"):
        parse_map(open_text.replace("# user", "user"))
    with pytest.raises(SetupError, match='write security = "none"'):
        parse_map(modbus := text_for(f"modbus://{host}"))
    with pytest.raises(SetupError, match="only on loopback"):
        server_for(parse_map(modbus.replace("# security", "security")))


@pytest.mark.parametrize(
    "url", ["plc:502", "http://127.0.0.1", "modbus://", "modbus://127.0.0.1:99999", "modbus://a b"]
)
def test_a_url_that_is_no_plcs_is_refused(url):
    with pytest.raises(SetupError, match="must be like"):
        text_for(url)


@pytest.mark.parametrize(
    ("url", "token", "message"),
    [("", "t", "URL"), ("127.0.0.1:80", "t", "URL"), ("http://a:hunter2@127.0.0.1", "t", "URL")]
    + [("http://127.0.0.1", token, "TOKEN") for token in ("", "hunter2\nx", "hunter2é")],
)
def test_tanklines_address_and_token_are_checked_and_not_repeated(url, token, message):
    with pytest.raises(SetupError, match=f"Set TANKLINE_{message}") as raised:
        over_http(url, token)
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize("command", ["gateway", "plc_simulator"])
@pytest.mark.parametrize(("url", "library"), [(MODBUS, "pymodbus"), (OPCUA, "asyncua")])
def test_without_the_extra_a_command_says_how_to_get_it(tmp_path, monkeypatch, command, url, library):
    monkeypatch.setitem(sys.modules, library, None)
    (path := tmp_path / "map.toml").write_text(text_for(url))
    with pytest.raises(CommandError, match=rf'needs the library {library}.*pip install ".\[plc\]"'):
        call_command(command, str(path))


@pytest.mark.parametrize(
    ("value", "cause"),
    [(0x0001_544B, "word_order"), (0x0001_1234, "off by one"), (0x544B_0002, "version 2"), (0, "its address")],
)
def test_a_wrong_magic_number_says_why(value, cause):
    assert cause in handshake.magic_problem(value)
