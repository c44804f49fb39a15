"""What the clients were told, and whether the database agrees. Shares no code with the product."""

from collections import Counter, defaultdict
from itertools import pairwise

from tests.drills.lines import HOISTS, STEPS

BOOKINGS = "SELECT id, plan_id, step, tank_id, start_ms, end_ms, hold_start_ms, hold_end_ms FROM plant_booking"
MOVES = "SELECT id, plan_id, step, hoist_id, from_tank_id, to_tank_id, start_ms, end_ms FROM plant_move"
ORDERS = """
SELECT l.code, o.reference, o.id, o.status, o.deadline IS NOT NULL,
    (SELECT COUNT(*) FROM plant_plan p WHERE p.order_id = o.id),
    (SELECT COUNT(*) FROM plant_plan p JOIN plant_booking b ON b.plan_id = p.id
        WHERE p.order_id = o.id AND b.released_at IS NULL),
    (SELECT COUNT(*) FROM plant_plan p JOIN plant_move m ON m.plan_id = p.id
        WHERE p.order_id = o.id AND m.released_at IS NULL)
FROM plant_order o JOIN plant_line l ON l.id = o.line_id
"""
HELD = {
    "tank": "SELECT tank_id, hold_start_ms, hold_end_ms FROM plant_booking WHERE released_at IS NULL ORDER BY 1, 2",
    "hoist": "SELECT hoist_id, start_ms, end_ms FROM plant_move WHERE released_at IS NULL ORDER BY 1, 2",
}


class Ledger:
    def __init__(self):
        self.answers = defaultdict(list)  # (line, reference): [(HTTP status, id)]
        self.cancelled = set()
        self._seen = {BOOKINGS: set(), MOVES: set()}

    def witness(self, rig):
        """Notes the bookings and moves as they are now. They must still be just so at the end."""
        for query, seen in self._seen.items():
            seen.update(rig.rows(f"{query} WHERE id > {max(seen, default=[0])[0]}"))

    def faults(self, rig):
        orders = rig.rows(ORDERS)
        stored = Counter(order[:2] for order in orders)
        found = [f"{key} was accepted, and is stored {stored[key]} times" for key in self.answers if stored[key] != 1]
        for order in orders:
            found += [f"{order[:2]} {text}" for text in self._order_faults(*order)]
        for name, query in HELD.items():
            pairs = pairwise(rig.rows(query))
            found += [f"two loads share {name} {a[0]} at {b[1]}" for a, b in pairs if a[0] == b[0] and b[1] < a[2]]
        for query, seen in self._seen.items():
            found += [f"{row} has changed or gone" for row in seen - set(rig.rows(query))]
        audit = rig.site.manage("audit", check=False)
        return found + ([f"audit: {audit.stdout}{audit.stderr}"] if audit.returncode else [])

    def _order_faults(self, line, reference, order_id, status, hopeless, plans, bookings, moves):
        answers = self.answers.get((line, reference), [])
        if {told for _, told in answers} != {order_id}:
            yield f"is stored as {order_id}, but clients were told {answers}"
        if [code for code, _ in answers].count(202) > 1:
            yield "was accepted as new more than once"
        if order_id in self.cancelled:
            expected = ("cancelled", min(plans, 1), 0, 0)
        elif hopeless:
            expected = ("rejected", 0, 0, 0)
        else:
            expected = ("booked", 1, STEPS, STEPS - 1 if HOISTS[line] else 0)
        if (status, plans, bookings, moves) != expected:
            yield f"has status, plans, bookings and moves {(status, plans, bookings, moves)}, not {expected}"
