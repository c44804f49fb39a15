from tests.support.pages import words
from tests.support.plant import at, book, make_line


def test_a_hoists_page_lists_its_moves_from_the_one_under_way(db, clock, supervisor):
    line = make_line(hoists=[(0, 20)])
    book(line, "WO-1"), book(line, "WO-2")
    clock.move_to(at("06:10:05"))
    # 10 s to lift, 10 s for 10 m, 10 s to lower.
    said = words(supervisor.get(f"/lines/small/hoists/{line.hoists.get().pk}/"))
    assert "WO-1 A1 → B1 A → B Under way, set down in 0:25" in said
    assert "WO-2 A1 A B2 B" in said
    assert "Carries WO-1." in words(supervisor.get(f"/lines/small/?show=hoist-{line.hoists.get().pk}"))
