"""How many of a load's parts are good, held, scrapped or reworked, by its breaches and its decisions."""

from dataclasses import dataclass

from plant.models import Breach, Decision, Order

Kind, Quality = Decision.Kind, Order.Quality
# What `of` reads, for `prefetch_related`.
ROWS = ("breach_rows", "decision_rows", "bake_rows")


@dataclass(frozen=True)
class Standing:
    """A load with no quantity counts as one part. `decisions` are those that have not been taken back."""

    breaches: list[Breach]
    decisions: list[Decision]
    total: int
    undecided: int
    scrapped: int
    reworked: int

    @property
    def left(self) -> int:
        return max(0, self.total - self.scrapped - self.reworked)

    @property
    def good(self) -> int:
        return self.left - self.undecided

    @property
    def first_pass(self) -> bool:
        return not (self.breaches or self.scrapped or self.reworked)

    def quality(self, *, whole: bool) -> Order.Quality:
        """`whole` says that nothing is missing from the load's record."""
        if not self.left:
            last = next(each for each in reversed(self.decisions) if each.kind != Kind.RELEASE)
            return Quality.SCRAPPED if last.kind == Kind.SCRAP else Quality.REWORKED
        if not self.breaches:
            return Quality.CONFORMING if whole else Quality.UNVERIFIED
        if not self.undecided:
            return Quality.RELEASED
        return Quality.UNVERIFIED if all(each.predates_holds for each in self.breaches) else Quality.HELD


def of(order: Order) -> Standing:
    rows = all_decisions(order)
    taken_back = {row.takes_back_id for row in rows}
    decisions = [row for row in rows if row.kind != Kind.TAKE_BACK and row.pk not in taken_back]
    breaches, total = order.breaches, order.quantity or 1
    newest = max((breach.pk for breach in breaches), default=0)

    def parts(kind: str, since: int = 0) -> int:
        return sum(row.quantity or 1 for row in decisions if row.kind == kind and row.through >= since)

    scrapped, reworked = parts(Kind.SCRAP), parts(Kind.REWORK)
    in_doubt = bool(breaches) or _ran_another_gamme(order)
    undecided = max(0, total - scrapped - reworked - parts(Kind.RELEASE, newest)) if in_doubt else 0
    return Standing(breaches, decisions, total, undecided, scrapped, reworked)


def all_decisions(order: Order) -> list[Decision]:
    return sorted(order.decision_rows.all(), key=lambda row: row.number) if order.has_quality_rows else []


def withdrawn(order: Order) -> list[Breach]:
    """The breaches that a correction has ended, without those that were only written anew."""
    rows = sorted(order.breach_rows.all(), key=lambda row: row.pk) if order.has_quality_rows else []
    return [
        row for row in {(row.run, row.code, row.step, row.found_by): row for row in rows}.values() if row.withdrawn_at
    ]


def first_load(order: Order) -> Order:
    """The load whose parts these were before any rework."""
    while order.rework_of:
        order = order.rework_of
    return order


def _ran_another_gamme(order: Order) -> bool:
    """Parts whose rework was by another gamme than was ordered, such as a strip, are not done."""
    return order.rework_of_id is not None and first_load(order).revision.gamme_id != order.revision.gamme_id
