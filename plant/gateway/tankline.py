"""Tankline's REST API, as a gateway uses it."""

import json
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from typing import Any
from urllib.parse import urlsplit

from plant import clock
from plant.gateway.errors import LinkDown, SetupError
from plant.gateway.tag_map import TagMap

# (method, path under /api/v1/, body) gives (status, answer).
Call = Callable[[str, str, Any], tuple[int, Any]]
# An answer to a read is useless after 2 s. A write may have to wait for the line's lock.
TIMEOUTS_S = {"GET": 3, "POST": 15}
_HINTS = {
    401: "Check TANKLINE_TOKEN.",
    403: "Make the token with `tankline create_token NAME --role gateway`.",
    404: "Check TANKLINE_URL, and `line` in the map.",
}


def to_ms(text: str) -> int:
    return clock.to_ms(datetime.fromisoformat(text))


def over_http(url: str, token: str) -> Call:
    """Follows no redirect and uses no proxy, so the token goes to this address alone."""
    parts = None
    with suppress(ValueError):
        parts = split if (split := urlsplit(url)).port != 0 else None
    if not (parts and parts.scheme in ("http", "https") and parts.hostname and "@" not in url and " " not in url):
        raise SetupError("Set TANKLINE_URL to Tankline's address, such as https://tankline.example.com.")
    if not (token and token.isascii() and token.isprintable()):
        raise SetupError(f"Set TANKLINE_TOKEN. {_HINTS[403]}")
    root = parts.path.rstrip("/").removesuffix("/api/v1")
    kind, headers = HTTPSConnection if parts.scheme == "https" else HTTPConnection, {"Authorization": f"Bearer {token}"}

    def call(method: str, path: str, body: Any) -> tuple[int, Any]:
        connection = kind(parts.netloc, timeout=TIMEOUTS_S[method])
        try:
            data = None if body is None else json.dumps(body).encode()
            connection.request(method, f"{root}/api/v1/{path}", data, headers | {"Content-Type": "application/json"})
            answer = connection.getresponse()
            text = answer.read()
        except (OSError, HTTPException) as error:
            raise LinkDown(f"Tankline does not answer at {url}: {error}") from None
        finally:
            connection.close()
        try:
            return answer.status, json.loads(text)
        except ValueError:
            return answer.status, None

    return call


def ask(call: Call, method: str, path: str, body: Any = None) -> Any:
    status, answer = call(method, path, body)
    if status < 300 and answer is not None:
        return answer
    raise refusal(method, path, status, answer)


def refusal(method: str, path: str, status: int, answer: Any) -> LinkDown | SetupError:
    errors = answer.get("errors", []) if isinstance(answer, dict) else []
    said = [f"{error['field']}: {error['message']}" if error["field"] else error["message"] for error in errors[:3]]
    text = " ".join([f"Tankline answered {status} to {method} {path}.", *said])
    if status >= 500 or status in (408, 409, 429):
        return LinkDown(text)
    return SetupError(f"{text} {_HINTS.get(status, '' if errors else _HINTS[404])}".strip())


def line_problems(call: Call, tag_map: TagMap, *, watch_only: bool) -> list[str]:
    """Where the token, the line and the map do not fit each other. It changes nothing."""
    code = tag_map.line
    tracking = ask(call, "GET", f"lines/{code}/")["tracking"]
    # An empty report is refused for its content only if the token may send one.
    if (answer := call("POST", f"lines/{code}/link/", {}))[0] != 400:
        raise refusal("POST", f"lines/{code}/link/", *answer)
    line = ask(call, "GET", f"exports/line/?line={code}&format=json")
    problems = []
    if tracking != "recorded" and not watch_only:
        problems.append(f"The line {code} follows its plan. Set its tracking to recorded, so that it follows the PLC.")
    hoists = (line.get("transport") or {}).get("hoists", [])
    for kind, rows, mapped in (("Tank", line["tanks"], tag_map.tanks), ("Hoist", hoists, tag_map.hoists)):
        known = [row["code"] for row in rows]
        problems += [f"{kind} {each} is in Tankline, and not in the map." for each in known if each not in mapped]
        problems += [f"{kind} {each} is in the map, and not in Tankline." for each in mapped if each not in known]
    firsts = [gamme["steps"][0] for gamme in line["gammes"]]
    for tank in line["tanks"]:
        starts = any(s["bath"] == tank["bath"] and tank["code"] in (s.get("tanks") or [tank["code"]]) for s in firsts)
        if starts and tank["code"] not in tag_map.load_stations:
            problems.append(f"A gamme starts in {tank['code']}, which is not among the map's load_stations.")
    return problems
