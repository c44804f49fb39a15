"""Every release's data opens whole, and programs written against it keep working."""

import json
import re
import subprocess

import pytest

from tests.released import plans, surface
from tests.released.fixtures import RELEASES, probe, record_of, surface_of, unpack
from tests.released.morning import differences
from tests.support.programs import find_program
from tests.support.reference import find_line
from tests.support.servers import PostgreSQL, Site

pytestmark = pytest.mark.parametrize("release", RELEASES)
LATE_LINES = ("recorded", "repaired")


def assert_answers_as_released(site, release):
    record = record_of(release)
    released, today = corrected(release, record["answers"]), probe(site, "answer", record)
    released, today = (without_lateness(without_stamps(answers)) for answers in (released, today))
    # The last webhook message is written after the upgrade, so it may have further keys, as any answer may.
    for message in (*released.get("messages", ())[-1:], *today.get("messages", ())[-1:]):
        message["body"] = json.loads(message["body"])
    assert list(differences(released, today)) == []


def without_stamps(answers):
    """A gateway's `version` begins with the line's random stamp, which every restore renews."""
    return json.loads(re.sub(r'"version": "[0-9a-f]{8}-', '"version": "', json.dumps(answers)))


def without_lateness(answers):
    """e8835c1 withdrew the moves of late loads, which are now listed at their forecast times.

    On the two lines that are late, the same moves must be known, cleared or not. Everywhere else, the same moves are
    cleared and withheld, though the sentence that says why may name a truer cause.
    """
    for asked, answer in answers.items():
        body = answer.get("body") if isinstance(answer, dict) else None
        if "/next-moves/" in asked and "withheld" in body:
            body["withheld"] = [each["move"] for each in body["withheld"] if each["why"]]
            if (moves := body["results"] + body["withheld"]) and moves[0]["line"] in LATE_LINES:
                # A move under way is now listed until it is reported, however long that takes.
                moves = [move for move in moves if (move["reference"], move["step"]) != ("between-tanks", 2)]
                body["results"], body["withheld"] = sorted(move["id"] for move in moves), []
        elif asked.startswith(tuple(f"lines/{line}/next-transfers/" for line in LATE_LINES)):
            body["results"] = bool(body["results"])
        elif asked.startswith(tuple(f"lines/{line}/board/" for line in LATE_LINES)):
            body["hoists"] = [hoist["hoist"] for hoist in body["hoists"]]
            body["off_plan"] = [load["id"] for load in body["off_plan"]]
    # The order `behind-it` waits for a late load. Its board said so, and its own `late_s` said 0.
    return json.loads(json.dumps(answers), object_hook=lambda o: o | {"late_s": 0} if is_behind_it(o) else o)


def is_behind_it(found):
    return found.get("reference") == "behind-it" and "late_s" in found


def corrected(release, answers):
    """The first release told hoists to carry the order `flagged` into a tank that is out of service.

    The second refused new loads by calling tank T2 out of service, when a load was stranded in it. And its
    report did not count the load that a stop had left past its limit, though that load's record showed it.
    """
    if release != "0.1.0-4b66b62":
        wrong, right = "its tank T2 is out of service until further notice", "a load that cannot go on is still in T2"
        anew = {asked: answers[asked] for asked in ("quote on rail", "quote on table", "orders on stranded afterwards")}
        (report,) = (asked for asked in answers if asked.startswith("lines/stopped/report/"))
        counted = {"out_of_limits": 1, "out_of_limits_by_bath": [{"bath": "zinc", "loads": 1, "short": 0, "long": 1}]}
        anew[report] = answers[report] | {"body": answers[report]["body"] | counted}
        return answers | json.loads(json.dumps(anew).replace(wrong, right))

    def without_it(answer):
        moves = [move for move in answer["body"]["results"] if move["reference"] != "flagged"]
        return answer | {"body": {"results": moves}}

    return {asked: without_it(answer) if "/next-moves/" in asked else answer for asked, answer in answers.items()}


def restored(site, release):
    (site.folder / "backup").write_bytes(unpack(release, "backup.sqlite3"))
    site.manage("restore", site.folder / "backup")
    return site


@pytest.mark.processes
def test_its_sqlite_database_is_upgraded(release, tmp_path):
    site = Site(tmp_path)
    site.data_dir.mkdir()
    (site.data_dir / "tankline.sqlite3").write_bytes(unpack(release, "tankline.sqlite3"))
    site.manage("migrate")
    assert_answers_as_released(site, release)


@pytest.mark.processes
def test_its_postgresql_database_is_upgraded(release, tmp_path):
    with PostgreSQL(durable=False) as postgresql:
        site = Site(tmp_path, database_url=(url := postgresql.new_database()))
        restore = [find_program("pg_restore"), "--no-owner", "-1", "-d", url]
        subprocess.run(restore, input=unpack(release, "postgresql.dump"), check=True)
        site.manage("migrate")
        assert_answers_as_released(site, release)


@pytest.mark.processes
def test_its_backup_is_restored_into_sqlite(release, tmp_path):
    assert_answers_as_released(restored(Site(tmp_path), release), release)


@pytest.mark.processes
def test_its_backup_is_restored_into_postgresql(release, tmp_path):
    with PostgreSQL(durable=False) as postgresql:
        site = Site(tmp_path, database_url=postgresql.new_database())
        assert_answers_as_released(restored(site, release), release)


def test_its_routes_fields_options_settings_tasks_and_names_are_all_still_there(release):
    assert surface.broken(surface_of(release), surface.facts()) == []


@pytest.mark.parametrize(
    ("fact", "verdict"),
    [
        ("route /lines/<slug:code>/calendar/", "gone"),
        ("api GET /api/v1/orders/{id}/ 200.bookings[].tank is string", "gone"),
        ("command simulate --policy may be throughput", "gone"),
        ("setting TANKLINE_REDIS_URL", "gone"),
        ("task tankline.look_at_line takes line_id in place 1", "gone"),
        ("scheduling.Step takes drip_ms in place 4", "gone"),
        ("api POST /api/v1/orders/ body requires customer", "new"),
        ("scheduling.Schedule.place requires rail", "new"),
    ],
)
def test_a_break_of_each_kind_would_show(release, fact, verdict):
    released = surface_of(release)
    assert surface.broken(released, {*released, "route /new/"} ^ {fact}) == [f"{verdict}: {fact}"]


def test_random_lines_get_its_plans(release):
    cases = record_of(release)["cases"]
    assert [seed for seed, case in enumerate(cases) if plans.digest_of_case(case) != case["digest"]] == []


def test_the_reference_lines_get_its_plans(release):
    """Those that are not shipped are checked where they are present."""
    digests = {name: digest for name, digest in record_of(release)["files"].items() if find_line(name)}
    assert {"phillips-unger", "rr234-example"} <= set(digests)
    assert {name: plans.digest_of_file(find_line(name)) for name in digests} == digests
