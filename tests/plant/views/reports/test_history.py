from plant.services import setup
from tests.support.pages import words
from tests.support.plant import make_line, minute_steps


def test_the_history_strikes_out_the_soak_that_changed(line, supervisor):
    with setup.editing(line=line, actor="chemist") as edit:
        edit.set_steps(line.gammes.get(), minute_steps([("A", 10, 12), ("B", 21, 25)]))
    page = supervisor.get("/lines/small/history/")
    assert "chemist Changed Gamme G" in words(page)
    assert "A 10 min – 12 min; <del>B 20 min – 25 min</del> <ins>B 21 min – 25 min</ins>" in page.content.decode()


def test_the_history_has_every_change_once_across_its_pages(db, supervisor):
    line = make_line(tanks={f"T{number}": "AB"[number % 2] for number in range(60)})
    first = supervisor.get("/lines/small/history/").context
    second = supervisor.get("/lines/small/history/", {"before": first["older"]}).context
    assert first["changes"] + second["changes"] == list(line.changes.order_by("-id"))
