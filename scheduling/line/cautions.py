"""Warnings about settings that are allowed, but put loads or hoists at risk."""

from scheduling.line.model import Gamme, Line
from scheduling.line.soaks import plannable
from scheduling.line.wording import duration, listing


def usual_tolerance_ms(has_hoists: bool) -> int:
    return 3_000 if has_hoists else 20_000


def line_warnings(line: Line) -> list[str]:
    found = []
    if not line.tolerance_ms:
        what, usual = "move" if line.transport else "transfer", duration(usual_tolerance_ms(bool(line.transport)))
        found.append(
            f"The line has no tolerance, so soaks are planned right on their limits, and a {what} that is one second "
            f"late can spoil a load. {usual} is usual."
        )
    if line.transport and not line.transport.clearance_m:
        found += [
            f"Hoists {listing((hoist.code for hoist in hoists), 'and')} share a rail with no clearance, so plans may "
            "put two of them in the same place. Give the least distance between their centres."
            for hoists in line.transport.rails.values()
            if len(hoists) > 1
        ]
    if line.turnaround_ms and line.carriers is None:
        found.append("The turnaround has no effect, since the line has no number of carriers.")
    return found


def gamme_warnings(line: Line, gamme: Gamme) -> list[str]:
    """A warning for each step that the line's tolerance cannot protect."""
    found = []
    shuttles = [(tank, tank.shuttle.crossing_ms) for tank in line.tanks if tank.shuttle]
    for index, step in enumerate(gamme.steps):
        crossings = [ms for tank, ms in shuttles if tank.bath == step.bath and tank.code in (step.tanks or [tank.code])]
        usable = [ms for ms in crossings if step.max_ms is None or ms <= step.max_ms]
        soaks = plannable(gamme, index, line.tolerance_ms, max(usable, default=0))
        if soaks.exposed and step.max_ms is not None:
            cause = (
                f"its target is too close to its greatest soak of {duration(step.max_ms)}"
                if soaks.min_soak == step.target_ms
                else f"its range of {duration(max([step.min_ms, *usable]))} to {duration(step.max_ms)} is too narrow"
            )
            found.append(
                f"Gamme {gamme.code}, step {index + 1} ({step.bath}): {cause} for the tolerance of "
                f"{duration(line.tolerance_ms)}. It is planned at {duration(soaks.min_soak)}, and a late move can take "
                "it outside its limits."
            )
    return found
