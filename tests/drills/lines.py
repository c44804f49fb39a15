"""The drills' four lines: two without transport, one with a hoist and one with two."""

import json

TANKS = {"T1": "load", "T2": "clean", "T3": "rinse", "T4": "plate", "T5": "plate", "T6": "rinse", "T7": "unload"}
GAMMES = {
    "thin": [("load", 20, None), ("clean", 120, 180), ("rinse", 20, 90), ("plate", 300, 330), ("unload", 20, None)],
    "thick": [("load", 20, None), ("clean", 60, 120), ("plate", 600, 660), ("rinse", 20, 90), ("unload", 20, None)],
}
STEPS = 5
HOISTS = {"plain-1": [], "plain-2": [], "one-hoist": [(0, 12)], "two-hoists": [(0, 8), (4, 12)]}
CODES = tuple(HOISTS)


def write_line_file(folder, code, **fields):
    line = {
        "format": 1,
        "line": {"code": code, "time_zone": "UTC", "lead_s": 600, "horizon_days": 365} | fields,
        "baths": [{"code": bath} for bath in dict.fromkeys(TANKS.values())],
        "tanks": [{"code": tank, "bath": bath, "position_m": 2 * n} for n, (tank, bath) in enumerate(TANKS.items())],
        "gammes": [
            {"code": gamme, "steps": [{"bath": bath, "min_s": least, "max_s": most} for bath, least, most in steps]}
            for gamme, steps in GAMMES.items()
        ],
    }
    if ranges := HOISTS[code]:
        hoists = [{"code": f"H{n}", "from_m": left, "to_m": right} for n, (left, right) in enumerate(ranges, 1)]
        line["transport"] = {"lift_s": 8, "lower_s": 8, "speed_m_s": 0.5, "clearance_m": 1.5, "hoists": hoists}
    path = folder / f"{code}.json"
    path.write_text(json.dumps(line))
    return path
