import pytest

from plant import clock
from plant.gateway.clocks import RemoteClock
from plant.gateway.dispatch import Answer, next_transfers
from plant.gateway.events import Event
from plant.gateway.handshake import Kind

# Tankline's clock is this far ahead of the gateway's.
OFFSET_MS = 1_000_000


def transfer(order, from_step, hoist="H1", earliest=100, start=2100, after=()):
    waits = [dict(zip(("order", "from_step", "event", "gap_s"), wait, strict=True)) for wait in after]
    times = {"earliest": clock.iso(earliest + OFFSET_MS), "start": clock.iso(start + OFFSET_MS)}
    return {"order": order, "from_step": from_step, "hoist": hoist, "after": waits, **times}


def event(kind, load, step, at_ms):
    return Event(1, kind, 1, load, step, 1, 0, steady_ms=at_ms)


def due(transfers, *events):
    coming = next_transfers(Answer(transfers, 0, OFFSET_MS), events)
    return [(each["order"], each["from_step"], due_ms) for each, due_ms in coming]


@pytest.mark.parametrize(
    ("wait", "events", "due_ms"),
    [
        ((7, 2, "ended", 0.5), [], None),
        ((7, 2, "ended", 0.5), [event(Kind.LIFTED, 7, 2, 300)], None),
        # The end of its previous move, or of another load's, is not the one.
        ((7, 2, "ended", 0.5), [event(Kind.DONE, 7, 2, 300), event(Kind.DONE, 8, 3, 300)], None),
        ((7, 2, "ended", 0.5), [event(Kind.DONE, 7, 3, 300)], 800),
        ((7, 2, "started", 0), [event(Kind.LIFTED, 7, 2, 300)], 300),
        ((7, 2, "started", 0), [event(Kind.LIFTED, 7, 2, 50)], 100),
        ((7, None, "started", 1), [event(Kind.DONE, 7, 1, 300)], 1300),
        # Booked to overlap: it goes by the forecast's cautious start, until the other has been seen.
        ((7, 2, "started", -3), [], 2100),
        ((7, 2, "started", -3), [event(Kind.LIFTED, 7, 2, 300)], 100),
    ],
)
def test_a_transfer_waits_for_the_plcs_own_signals(wait, events, due_ms):
    assert due([transfer(1, 4, after=[wait])], *events) == [(1, 4, due_ms)]


def test_each_hoist_and_each_load_keeps_its_order():
    transfers = [transfer(1, 1), transfer(2, 5), transfer(1, 2, "H2"), transfer(3, None, None)]
    assert due(transfers) == [(1, 1, 100), (1, 2, None), (3, None, 100)]
    assert due(transfers, event(Kind.LIFTED, 1, 1, 0), event(Kind.DONE, 3, 1, 0)) == [(2, 5, 100), (1, 2, 100)]
    # Someone has moved load 1 with the pendant.
    assert due(transfers, event(Kind.LIFTED, 1, 0, 0)) == [(2, 5, 100), (3, None, 100)]


def test_a_slow_reading_does_not_move_a_clock_and_a_step_does():
    other, bounds = RemoteClock(drift=0.0002, stale_ms=0), []
    for reading in (5000, 0, 400), (6000, 1005, 1010), (7000, 1800, 2900), (4000, 3000, 3010), (9000, 4000, 4010):
        other.note(*reading)
        bounds.append((other.least_ms, other.most_ms))
    assert bounds == [(4600, 5000), (4990, 4995), (4990, 4995), (990, 1000), (4990, 5000)]
