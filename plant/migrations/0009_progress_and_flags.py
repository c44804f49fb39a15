"""Gives each order a named state, and turns the sentences of its flags into codes."""

import re
from typing import Any
from zoneinfo import ZoneInfo

from django.db import migrations, models
from django.db.models import Exists, F, OuterRef, Subquery

from plant.clock import from_ms, to_ms

FOREVER_MS = 2**62
PLAIN = {
    "The line is closed during part of this load.": "closed",
    "No carrier is free for this load.": "no_carrier",
    "It will miss its deadline.": "misses_deadline",
}
NO_WAY_ON = re.compile(r"It cannot go on from (.+)\. Put back what it needs and repair, or take it out\.")
BEHIND_A_LOAD = re.compile(r"A load that is off its plan is still in (.+)\.")


def name_states(apps: Any, schema_editor: Any) -> None:
    order, plan, change = (
        apps.get_model("plant", name).objects.using(schema_editor.connection.alias)
        for name in ("Order", "Plan", "Change")
    )
    order.filter(plan=None).exclude(status="pending").update(progress="unplanned")
    pending = order.filter(status="pending")
    pending.filter(reason_code="on_hold", conflict="").update(progress="retrying")
    pending.filter(reason_code="on_hold", conflict__gt="").update(progress="held_no_place")
    pending.filter(reason_code="behind_a_load", conflict__gt="").update(progress="held_behind_a_load")
    pending.exclude(reason_code="").update(reason_code="")

    planned = order.filter(plan__isnull=False)
    planned.update(progress="by_plan", plan_start_ms=Subquery(plan.filter(pk=OuterRef("plan")).values("start_ms")))
    planned.filter(floor_start_ms=FOREVER_MS).update(progress="awaited")
    started = planned.filter(floor_start_ms=0)
    started.filter(floor_end_ms=FOREVER_MS).update(progress="in_line")
    started.filter(floor_end_ms__gt=0, floor_end_ms__lt=FOREVER_MS).update(
        progress="following", following_until_ms=F("floor_end_ms")
    )
    started.filter(floor_end_ms=0).update(progress="finished")
    by_hand = Exists(change.filter(order=OuterRef("pk"), action="taken_out"))
    started.filter(by_hand, floor_end_ms=0, status="cancelled").update(progress="taken_out")


def code_flags(apps: Any, schema_editor: Any) -> None:
    connection = schema_editor.connection
    order, line, outage = (
        apps.get_model("plant", name).objects.using(connection.alias) for name in ("Order", "Line", "Outage")
    )
    for line_id, zone in line.values_list("id", "time_zone"):
        rows = outage.filter(line=line_id).select_related("tank", "hoist").order_by("id")
        outages = dict(_outage_flag(row, ZoneInfo(zone)) for row in rows)
        flagged = order.filter(line=line_id, conflict__gt="")
        for text, progress in list(flagged.values_list("conflict", "progress").distinct().order_by()):
            flags = {"no_place": [{"reason": text}]} if progress == "held_no_place" else _flags(text, outages)
            flagged.filter(conflict=text, progress=progress).update(flags=flags)
    _check_constraints(schema_editor)


def _outage_flag(row: Any, zone: ZoneInfo) -> tuple[str, tuple[str, dict[str, Any]]]:
    """The sentence that was stored for this outage, and its flag."""
    kind, code = ("tank", row.tank.code) if row.tank else ("hoist", row.hoist.code)
    data = {kind: code, "start_ms": to_ms(row.start), "end_ms": row.end and to_ms(row.end), "reason": row.reason}
    return _sentence(f"{kind}_outage", data, zone), (f"{kind}_outage", data)


def _sentence(code: str, data: dict[str, Any], zone: ZoneInfo) -> str:
    def wall(ms: int) -> str:
        there = from_ms(ms).astimezone(zone)
        return there.strftime("%Y-%m-%d %H:%M:%S" if there.second else "%Y-%m-%d %H:%M")

    if (kind := code.removesuffix("_outage")) != code:
        start, end_ms = wall(data["start_ms"]), data["end_ms"]
        period = f"{start} to {wall(end_ms)}" if end_ms else f"from {start} until further notice"
        period += f" ({data['reason']})" if data["reason"] else ""
        return f"{kind.title()} {data[kind]} is out of service {period}."
    if code == "no_way_on":
        return f"It cannot go on from {data['tank']}. Put back what it needs and repair, or take it out."
    if code == "behind_a_load":
        return f"A load that is off its plan is still in {', '.join(data['tanks'])}."
    return data.get("reason") or next((text for text, known in PLAIN.items() if known == code), "It is on hold.")


def _flags(text: str, outages: dict[str, tuple[str, dict[str, Any]]]) -> dict[str, list[dict[str, Any]]]:
    flags: dict[str, list[dict[str, Any]]] = {}
    while text:
        # The reason of an outage may have several lines.
        whole = (known for known in outages if f"{text}\n".startswith(f"{known}\n"))
        sentence = next(whole, text.partition("\n")[0])
        if sentence in outages:
            code, data = outages[sentence]
        elif sentence in PLAIN:
            code, data = PLAIN[sentence], {}
        elif match := NO_WAY_ON.fullmatch(sentence):
            code, data = "no_way_on", {"tank": match[1]}
        elif match := BEHIND_A_LOAD.fullmatch(sentence):
            code, data = "behind_a_load", {"tanks": match[1].split(", ")}
        else:
            code, data = "other", {"reason": sentence}
        flags.setdefault(code, []).append(data)
        text = text[len(sentence) + 1 :]
    return flags


def write_sentences(apps: Any, schema_editor: Any) -> None:
    order = apps.get_model("plant", "Order").objects.using(schema_editor.connection.alias)
    for pk, flags, zone in list(order.filter(flags__isnull=False).values_list("id", "flags", "line__time_zone")):
        lines = (_sentence(code, data, ZoneInfo(zone)) for code, cases in flags.items() for data in cases)
        order.filter(pk=pk).update(conflict="\n".join(lines))


def unname_states(apps: Any, schema_editor: Any) -> None:
    order = apps.get_model("plant", "Order").objects.using(schema_editor.connection.alias)
    for states, fields in (
        (("retrying", "held_no_place", "held_no_rack", "displaced"), {"reason_code": "on_hold"}),
        (("held_behind_a_load",), {"reason_code": "behind_a_load"}),
        (("awaited", "outdated"), {"floor_start_ms": FOREVER_MS, "floor_end_ms": FOREVER_MS}),
        (("in_line",), {"floor_start_ms": 0, "floor_end_ms": FOREVER_MS}),
        (("following",), {"floor_start_ms": 0, "floor_end_ms": F("following_until_ms")}),
        (("finished", "taken_out"), {"floor_start_ms": 0, "floor_end_ms": 0}),
    ):
        order.filter(progress__in=states).update(**fields)
    _check_constraints(schema_editor)


def _check_constraints(schema_editor: Any) -> None:
    """PostgreSQL cannot alter a table while the checks of its foreign keys are still due."""
    if schema_editor.connection.vendor == "postgresql":
        schema_editor.execute("SET CONSTRAINTS ALL IMMEDIATE")


class Migration(migrations.Migration):
    dependencies = [("plant", "0008_critical_steps")]

    operations = [
        migrations.AddField(
            model_name="order",
            name="flags",
            field=models.JSONField(editable=False, null=True),
        ),
        migrations.AddField(
            model_name="order",
            name="following_until_ms",
            field=models.BigIntegerField(editable=False, null=True),
        ),
        migrations.AddField(
            model_name="order",
            name="plan_start_ms",
            field=models.BigIntegerField(editable=False, null=True),
        ),
        migrations.AddField(
            model_name="order",
            name="progress",
            field=models.CharField(
                choices=[
                    ("queued", "Queued"),
                    ("retrying", "Retrying"),
                    ("held_no_place", "Held No Place"),
                    ("held_behind_a_load", "Held Behind A Load"),
                    ("unplanned", "Unplanned"),
                    ("by_plan", "By Plan"),
                    ("awaited", "Awaited"),
                    ("in_line", "In Line"),
                    ("following", "Following"),
                    ("finished", "Finished"),
                    ("taken_out", "Taken Out"),
                ],
                default="queued",
                editable=False,
                max_length=20,
            ),
        ),
        migrations.RunPython(name_states, unname_states),
        migrations.RunPython(code_flags, write_sentences),
        migrations.RemoveIndex(
            model_name="order",
            name="order_flagged",
        ),
        migrations.RemoveIndex(
            model_name="order",
            name="order_on_record",
        ),
        migrations.RemoveField(
            model_name="order",
            name="conflict",
        ),
        migrations.RemoveField(
            model_name="order",
            name="floor_end_ms",
        ),
        migrations.RemoveField(
            model_name="order",
            name="floor_start_ms",
        ),
        migrations.AddIndex(
            model_name="order",
            index=models.Index(
                condition=models.Q(("flags__isnull", False)), fields=["line", "id"], name="order_with_flags"
            ),
        ),
        migrations.AddIndex(
            model_name="order",
            index=models.Index(
                condition=models.Q(("progress", "awaited"), ("progress", "in_line"), _connector="OR"),
                fields=["line", "progress", "plan_start_ms"],
                name="order_awaiting_records",
            ),
        ),
        migrations.AddIndex(
            model_name="order",
            index=models.Index(
                condition=models.Q(("following_until_ms__isnull", False)),
                fields=["line", "following_until_ms"],
                name="order_following",
            ),
        ),
    ]
