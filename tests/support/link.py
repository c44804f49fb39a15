"""A gateway's reports on the line `small`, sent through the API, and moves as a PLC would time them."""

import random
from itertools import accumulate

import scheduling
from plant import clock
from plant.models import ObservedMove
from tests.support.plant import at

ROUTE = "/api/v1/lines/small/link/"
MARKS = ("lifted", "set_off", "arrived", "lowered")


def event(order, kind, step, tank, time=None):
    moment = clock.to_ms(at(time)) if time else clock.now_ms()
    return {"order": getattr(order, "pk", order), "kind": kind, "step": step, "tank": tank, "at": clock.iso(moment)}


def reporter(client):
    """`report(A1=order, H1=-1)` gives the PLC's loads. With none named, it sends no table."""

    def report(*events, fault=0, position_m=0.0, **more):
        places = {name: more.pop(name) for name in list(more) if name[0].isupper()}
        loads = [
            {"hoist" if name[0] == "H" else "tank": name, "load": getattr(load, "pk", load)}
            for name, load in places.items()
        ]
        hoists = [{"hoist": "H1", "position_m": position_m, "fault": fault}]
        body = {"plc_reachable": True, "automatic": True, "hoists": hoists, "events": events, "loads": loads or None}
        response = client.post(ROUTE, body | more)
        assert response.status_code == 200, response.json()
        return response.json()

    return report


def timed_moves(line, gammes, count, *, slower=1.1, jitter=0.03, snags=0.05, marks=MARKS, seed=1, extra_s=None):
    """The moves of these gammes, each with the empty trip before it, on a line that is `slower` than it says.

    `slower` may be a function of the hoist and whether it is loaded. `extra_s` adds to the lifts out of some tanks.
    """
    chance, transport, moves, now_s, stands = random.Random(seed), line.transport, [], 0, {}
    plans = scheduling.replay(line, [scheduling.Request(gamme, 0) for gamme in gammes])
    booked, tanks = [move for plan in plans for move in plan.moves], {tank.code: tank for tank in line.tanks}

    def trip_s(hoist, *ends):
        if transport.travel_ms:
            length_s = transport.travel_ms[ends[0]].get(ends[1], 0) / 1000
        else:
            metres = scheduling.rail_positions(line, next(h.rail for h in transport.hoists if h.code == hoist))
            length_s = abs(metres[ends[0]] - metres[ends[1]]) / transport.speed_m_s
        return length_s and length_s + transport.ramp_ms / 1000

    def real_s(seconds, hoist, loaded):
        seconds *= (slower(hoist, loaded) if callable(slower) else slower) * (1 + chance.uniform(-jitter, jitter))
        return seconds + (chance.uniform(5, 40) if chance.random() < snags / 3 else 0)

    for move in chance.choices(booked, k=count):
        hoist, source, target = move.hoist, tanks[move.from_tank], tanks[move.to_tank]
        if stands.get(hoist, source.code) != source.code:
            arrived_ms = round(1000 * real_s(trip_s(hoist, stands[hoist], source.code), hoist, False))
            way = {"from_tank": stands[hoist], "to_tank": source.code, "set_off_ms": 0, "arrived_ms": arrived_ms}
            moves.append(ObservedMove(hoist=hoist, start_ms=1000 * now_s, **way))
        lift_s = real_s((source.lift_ms or transport.lift_ms) / 1000, hoist, True) + (extra_s or {}).get(source.code, 0)
        travel_s = real_s(trip_s(hoist, source.code, target.code), hoist, True)
        lower_s = real_s((target.lower_ms or transport.lower_ms) / 1000, hoist, True)
        times = dict(zip(MARKS, accumulate((lift_s, move.drip_ms / 1000, travel_s, lower_s)), strict=True))
        way = {f"{mark}_ms": round(1000 * times[mark]) for mark in marks}
        way |= {"from_tank": source.code, "to_tank": target.code}
        moves.append(ObservedMove(hoist=hoist, start_ms=1000 * (now_s + 60), **way))
        stands[hoist], now_s = target.code, now_s + 180
    return moves
