"""A line as plants keep it: units and tanks in other places, and what nobody could mean."""

import pytest

from plant.files.line.plausibility import doubts_about
from plant.files.line.to_sheets import line_template
from scheduling import DAY_MS
from tests.support.sheets import line_in, refused, text_file, workbook

TANKS = "Tank,Bath\nK1,clean\nK2,rinse\nK3,nickel\nK4,rinse"
STEPS = "Gamme,Bath,Min,Max\nn,clean,200,400\nn,nickel,720,840"


def tables(**texts):
    return [text_file(text, f"{name}.csv") for name, text in ({"tanks": TANKS, "gammes": STEPS} | texts).items()]


def read(*sources, **options):
    return line_in(*sources, code="works", time_zone="UTC", **options)


@pytest.mark.parametrize(
    "sources",
    [
        tables(gammes="Gamme,Bath,Min,Max,Unit\nn,clean,200,400,s\nn,nickel,12,14,min"),
        tables(gammes=",,Soak (minutes),\nGamme,Bath,Min,Max\nn,clean,3,6\nn,nickel,12,14"),
        tables(gammes="Gamme,Bath,Min,Max\n,,min,min\nn,clean,3,6\nn,nickel,12,14"),
        [
            workbook(
                {
                    "Tanks": [row.split(",") for row in TANKS.splitlines()],
                    "Gammes": [["Gamme", "Bath", "Min", "Max"], ["n", "nickel", (12, '0" min"'), (14, '0" min"')]],
                }
            )
        ],
    ],
    ids=["column", "above", "below", "format"],
)
def test_minutes_are_found_wherever_the_sheet_says_them(sources):
    step = read(*sources).gammes[0].steps[-1]
    assert (step.min_ms, step.max_ms) == (720_000, 840_000)


HOISTS = "Hoist,Speed,Lift,Lower\nH,0.5,8,8"
PLACED = "Tank,Bath,Position\nK1,clean,0\nK2,rinse,1200\nK3,nickel,2400"
RINSED = "Gamme,Bath,Min,Max,Tank\nn,rinse,30,90,{}\nn,nickel,720,840,\nn,rinse,30,90,{}"


@pytest.mark.parametrize(
    ("texts", "doubt"),
    [
        ({"gammes": "Gamme,Bath,Min,Max\nn,nickel,12,14"}, "soak:nickel"),
        ({"tanks": PLACED, "hoists": HOISTS}, "rail"),
        ({"tanks": PLACED.replace("00", ""), "hoists": HOISTS.replace("0.5", "30")}, "speed"),
        ({"gammes": RINSED.format("", "")}, "bath:rinse"),
    ],
)
def test_what_is_hard_to_believe_is_asked_and_can_be_accepted(texts, doubt):
    assert [(p.option, p.doubt) for p in refused(read, *tables(**texts)).problems] == [("accept", doubt)]
    assert read(*tables(**texts), accept=[doubt]).code == "works"


def test_a_unit_or_a_tank_settles_the_doubt():
    line = read(*tables(tanks=PLACED, hoists=HOISTS), column={"Position": "position:mm"}).line
    assert [tank.position_m for tank in line.tanks] == [0, 1.2, 2.4]
    steps = read(*tables(gammes=RINSED.format("K2", "K4"))).gammes[0].steps
    assert [step.tanks for step in steps] == [("K2",), (), ("K4",)]


def test_a_plants_own_words_and_feet_need_no_answer():
    tanks = "Station,Process,Position (ft)\nK1,clean,0\nK3,nickel,10"
    line = read(*tables(tanks=tanks, transporters="Hoist,Speed (ft/min),Lift,Lower\nH,100,8,9")).line
    assert (line.tanks[1].position_m, line.transport.speed_m_s, line.transport.lower_ms) == (3.048, 0.508, 9000)


def test_a_closure_includes_its_last_day():
    closures = read(*tables(closures="Start,End\n2031-08-04,2031-08-15\n2031-12-25,2031-12-25")).line.closures
    assert [(each.end_ms - each.start_ms) / DAY_MS for each in closures] == [12, 1]


@pytest.mark.parametrize(("written", "meant"), [("23:59", "24:00"), ("16:59:59", "17:00")])
def test_the_last_minute_of_a_shift_is_no_gap(written, meant):
    first, second = (read(*tables(hours=f"Days,From,To\nmon-fri,00:00,{end}")).line for end in (written, meant))
    assert first == second


def test_the_template_has_a_rinse_for_each_stage():
    template = line_template()
    baths = [step.bath for step in template.gammes[0].steps if "rinse" in step.bath]
    assert len(set(baths)) == len(baths) > 1 and not doubts_about(template)
