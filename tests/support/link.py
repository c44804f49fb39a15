"""A gateway's reports on the line `small`, sent through the API."""

from plant import clock
from tests.support.plant import at

ROUTE = "/api/v1/lines/small/link/"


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
