"""A small plant's morning, and every answer about it. It uses only what is public, so that any release can run it."""

import csv
import io
import json
import time
from datetime import UTC, datetime

from django.contrib.auth import get_user_model
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import call_command
from django.test import Client
from drf_spectacular.generators import SchemaGenerator

from plant.celery import app

OPENING = datetime(2030, 1, 7, 6, tzinfo=UTC)
ASKED_AT = datetime(2030, 1, 7, 6, 45, tzinfo=UTC)
PERIOD = {"start": "2030-01-07T06:00Z", "end": "2030-01-07T08:00Z"}
LINES = ("manual", "rail", "table")
ORDERS = b"reference,gamme,part,quantity,note\nfile-1,short,\xc3\x89crou M12,3000,=1+1\nfile-2,long,,,\n"


def line_file(code, kind=None, **settings):
    """Its `kind`, by default its code, is one of LINES: no transport, two hoists, or one with a travel table."""
    baths = {"T1": "load", "T2": "clean", "T3": "rinse", "T4": "zinc", "T5": "zinc", "T6": "unload"}
    hoists = [{"code": "H1", "from_m": 0, "to_m": 6}, {"code": "H2", "from_m": 4}]
    table = {a: {b: 3 * abs(i - j) for j, b in enumerate(baths)} for i, a in enumerate(baths)}
    transport = {
        "rail": {"lift_s": 8, "lower_s": 7.5, "speed_m_s": 0.5, "clearance_m": 1.5, "hoists": hoists},
        "table": {"lift_s": 8, "lower_s": 8, "hoists": [{"code": "H1"}], "travel_s": table},
    }

    def gamme(code, zinc_s):
        soaks = {"load": (60, None), "clean": (300, 480), "rinse": (30, 120), "zinc": (zinc_s, zinc_s + 120)}
        steps = [{"bath": bath, "min_s": a, "max_s": b, "drip_s": 5} for bath, (a, b) in soaks.items()]
        return {"code": code, "name": f"Zinc, {code}", "steps": [*steps, {"bath": "unload", "min_s": 60}]}

    document = {
        "format": 1,
        "line": {"code": code, "name": code.title(), "time_zone": "Europe/Paris", **settings},
        "baths": [{"code": bath} for bath in dict.fromkeys(baths.values())],
        "tanks": [{"code": tank, "bath": bath, "position_m": 2 * n} for n, (tank, bath) in enumerate(baths.items())],
        "gammes": [gamme("short", 600), gamme("long", 1200)],
        "opening_hours": [{"days": ["mon", "tue"], "from": "06:00", "to": "22:00"}],
        "closures": [{"start": "2030-01-08T12:00Z", "end": "2030-01-08T13:00Z", "reason": "Audit"}],
        "outages": [{"tank": "T5", "start": "2030-01-08T06:00Z", "reason": "Relining"}],
        "transport": transport.get(kind or code),
    }
    return SimpleUploadedFile(f"{code}.json", json.dumps(document).encode())


class Api:
    def __init__(self, token):
        self.client = Client(headers={"Authorization": f"Bearer {token}", "Host": "localhost"})

    def get(self, path, **query):
        return self.client.get(f"/api/v1/{path}", query)

    def post(self, path, **body):
        form = {} if "file" in body else {"content_type": "application/json"}
        answer = self.client.post(f"/api/v1/{path}", body, **form)
        assert answer.status_code < 300, answer.content
        work("tankline.look_at_line")
        return answer


def work(task):
    app.loader.import_default_modules()
    app.tasks[task]()


def browser():
    client = Client(headers={"Host": "localhost"})
    client.force_login(get_user_model().objects.get(username="erp"), "django.contrib.auth.backends.ModelBackend")
    return client


def live(clock):
    """Fills a new database, and returns the token."""
    call_command("migrate", verbosity=0)
    call_command("create_token", "erp", role="supervisor", stdout=(printed := io.StringIO()), stderr=io.StringIO())
    api = Api(token := printed.getvalue().strip())
    for line in LINES:
        clock.move_to(OPENING)
        api.post("imports/line/", file=line_file(line))

        def order(reference, gamme="short", line=line, **fields):
            return api.post("orders/", line=line, gamme=gamme, reference=reference, **fields).json()["id"]

        done, _, stopped = order("done", part="Bracket", quantity=240), order("running", "long"), order("stopped")
        cancelled, rebooked = order("cancelled"), order("rebooked", "long")
        order("flagged", not_before="2030-01-07T12:00Z")
        order("rejected", deadline="2030-01-07T06:10Z")
        api.post(f"orders/{cancelled}/cancel/", reason="Customer rang")
        api.post(f"orders/{rebooked}/rebook/", not_before="2030-01-07T09:00Z", reason="Parts are late")
        api.post("outages/", line=line, tank="T2", start="2030-01-07T12:00Z", end="2030-01-07T13:00Z", confirm=True)
        api.post(f"outages/{api.post('outages/', line=line, tank='T3', start='2030-01-08T09:00Z').json()['id']}/end/")
        clock.move_to(datetime(2030, 1, 7, 6, 20, tzinfo=UTC))
        api.post(f"orders/{stopped}/cancel/", confirm=True)
        for step, kind, at in ((1, "entry", "06:01:02"), (1, "exit", "06:02:05"), (2, "entry", "06:02:30")):
            api.post(f"orders/{done}/actuals/", step=step, kind=kind, at=f"2030-01-07T{at}Z")
        api.post(f"orders/{done}/actuals/", step=2, kind="exit", at="2030-01-07T06:07Z")
        api.post(f"orders/{done}/actuals/", step=2, kind="exit", at="2030-01-07T06:12Z", correction="Misread")
    pages = browser()
    for name, data, confirm in (("done.csv", ORDERS, True), ("waiting.csv", ORDERS.replace(b"file-", b"next-"), False)):
        page = pages.post("/lines/rail/import/", {"file": SimpleUploadedFile(name, data)}).url
        if confirm:
            pages.post(page, {"answer": "confirm"})
    study = api.post("studies/", line="rail", mix=[{"gamme": "long", "loads": 4}], scenarios=[{"extra_tank": "zinc"}])
    work("tankline.start_jobs")
    while api.get(f"studies/{study.json()['id']}/").json()["status"] in ("queued", "running"):
        time.sleep(0.1)
    return token


def questions(token):
    """Every GET of the API, for every row that it can be asked about."""
    api = Api(token)
    for path, operations in SchemaGenerator().get_schema(public=True)["paths"].items():
        path = path.removeprefix("/api/v1/")
        if "get" not in operations or path.startswith("templates/"):
            continue
        if path.startswith("exports/"):
            yield from ([path, {"line": line}] for line in LINES)
        elif "{" in path:
            rows = api.get(path.partition("{")[0], limit=1000).json()["results"]
            query = PERIOD if path.endswith(("/report/", "/hoist-paths/")) else {}
            yield from ([path.format(**row), query] for row in rows)
        else:
            yield [path, {"limit": 1000}]
            if path in ("bookings/", "moves/"):
                yield [path, {"limit": 1000, "released": "true"}]


def answers(token, asked):
    """To the questions; then to what an ERP and a supervisor would do next, which changes the database."""
    api, pages = Api(token), browser()
    found = {f"{path} {query}": _read(api.get(path, **query)) for path, query in asked}
    for page in ("import/1", "import/2", "what-if/3"):
        found[page] = pages.get(f"/lines/rail/{page}/").status_code
    pages.post("/lines/rail/import/2/", {"answer": "confirm"})
    again = SimpleUploadedFile("again.csv", ORDERS)
    found["same orders file"] = _read(api.post("imports/orders/", line="rail", file=again))
    for line in LINES:
        found[f"same file for {line}"] = _read(api.post("imports/line/", file=line_file(line)))
        same = api.post("orders/", line=line, gamme="short", reference="done", part="Bracket", quantity=240)
        found[f"same order on {line}"] = _read(same)
        found[f"quote on {line}"] = _read(api.post("quotes/", line=line, gamme="long"))
        api.post("orders/", line=line, gamme="long", reference="new")
    found["orders afterwards"] = _read(api.get("orders/", limit=1000))
    call_command("audit", stdout=(printed := io.StringIO()))
    return found | {"audit": printed.getvalue()}


def _read(answer):
    body = answer.getvalue().decode("utf-8-sig")
    rows = list(csv.DictReader(io.StringIO(body))) if "csv" in answer["Content-Type"] else json.loads(body)
    return {"status": answer.status_code, "body": rows}


def differences(released, today, where=""):
    """A later answer may hold further keys, and must hold all else."""
    if isinstance(released, dict) and isinstance(today, dict):
        for key, value in released.items():
            yield from differences(value, today[key], f"{where}/{key}") if key in today else [f"{where}/{key} is gone"]
    elif isinstance(released, list) and isinstance(today, list) and len(released) == len(today):
        for index, pair in enumerate(zip(released, today, strict=True)):
            yield from differences(*pair, f"{where}/{index}")
    elif released != today:
        yield f"{where} was {released!r}, and is {today!r}"
