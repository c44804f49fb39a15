"""A report as tables to download: its figures, and the loads behind them."""

from collections.abc import Iterator

from plant.files.writers import Sheet
from plant.models import Line
from plant.models.progress import OUT_ON_RECORD
from plant.services.reports.exports import Row, seconds
from plant.services.reports.line_use import Report
from plant.values.labels import local

REPORT_TABLES = ("figures", "loads")
LOAD_COLUMNS = "reference lot customer part quantity gamme stage end end_is due on_time wait_s out_of_limits_in"
LOAD_COLUMNS += " quality breaches"


def report_table(*, name: str, line: Line, report: Report) -> Sheet:
    if name == "figures":
        return Sheet("Figures", ["section", "figure", "of", "value"], _figures(report), (12, 20, 20, 12))
    return Sheet("Loads", LOAD_COLUMNS.split(), _loads(report, line.time_zone), [20] * len(LOAD_COLUMNS.split()))


def _figures(report: Report) -> Iterator[Row]:
    for section, tally in (("happened", report.happened), ("planned", report.planned)):
        for figure in ("loads", "parts", "dated", "on_time", "on_time_rate"):
            yield section, figure, "", getattr(tally, figure)
        yield section, "mean_wait_s", "", seconds(tally.mean_wait_ms)
    yield "happened", "recorded", "", report.happened.recorded
    yield "happened", "taken_out", "", report.taken_out
    yield "happened", "open_s", "", seconds(report.open_so_far_ms)
    yield "happened", "loads_per_hour", "", report.rate_so_far
    yield "happened", "out_of_limits", "", report.out_of_limits
    yield from (("happened", "out_of_limits", each.bath, each.loads) for each in report.breaches)
    yield "happened", "first_pass_yield", "", report.first_pass.rate
    yield from (("happened", "quality", quality, loads) for quality, loads in report.qualities.items())
    for row in report.breaches_by_step:
        where = (row.gamme, f"step {row.step}" if row.step else "", row.tank)
        yield "happened", f"breach_{row.code}", ", ".join(filter(None, where)), row.loads
    yield from (("happened", f"{each.kind}_down_s", each.code, seconds(each.down_ms)) for each in report.downtimes)
    for figure, uses in (("tank_use", report.tanks), ("hoist_use", report.hoists), ("carrier_use", report.carriers)):
        yield from (("booked", figure, use.code, round(use.share, 4)) for use in uses)


def _loads(report: Report, zone: str) -> Iterator[Row]:
    for result in report.results:
        order = result.order
        yield (
            *(order.reference, order.lot.reference if order.lot else "", order.customer, order.part, order.quantity),
            *(order.revision.gamme.code, result.stage.value, local(result.end_ms, zone)),
            "recorded" if order.progress in OUT_ON_RECORD else "planned",
            local(order.due_ms, zone) if order.due_ms else None,
            {True: "yes", False: "no", None: ""}[result.on_time],
            seconds(result.wait_ms),
            ", ".join(dict.fromkeys(map(result.bath_of, result.soak_breaches))),
            *(order.quality, "; ".join(map(str, result.breaches))),
        )
