import time
from typing import Any

import django.db.models.deletion
from django.db import migrations, models
from django.db.models import Max, OuterRef, Subquery

FOREVER_MS = 4611686018427387904
# The first release showed a load with no recorded exit for this long after its planned finish.
OVERSTAY_MS = 8 * 3_600_000


def fill(apps: Any, schema_editor: Any) -> None:
    actuals, bookings, orders, outages, plans, tanks = (
        apps.get_model("plant", name).objects.using(schema_editor.connection.alias)
        for name in ("Actual", "Booking", "Order", "Outage", "Plan", "Tank")
    )
    plans.update(revision=Subquery(orders.filter(pk=OuterRef("order")).values("revision")))
    outages.update(line=Subquery(tanks.filter(pk=OuterRef("tank")).values("line")))
    for order in orders.filter(plan__end_ms__gt=time.time() * 1000 - OVERSTAY_MS, actuals__isnull=False).distinct():
        last = actuals.filter(order=order).order_by("step", "kind", "version").last()
        end_ms = FOREVER_MS if last.kind == "entry" else 0 if last.step == len(order.revision.steps) else None
        orders.filter(pk=order.pk).update(last_actual=last, floor_start_ms=0, floor_end_ms=end_ms)
    kept = bookings.filter(plan=OuterRef("plan"), released_at=None).values("plan").values_list(Max("end_ms"))
    orders.filter(status="cancelled", plan__isnull=False).update(floor_start_ms=0, floor_end_ms=Subquery(kept))
    if schema_editor.connection.vendor == "postgresql":
        # A table cannot be altered while checks on it are put off.
        schema_editor.execute("SET CONSTRAINTS ALL IMMEDIATE")


class Migration(migrations.Migration):
    dependencies = [
        ("plant", "0004_further_rules"),
    ]

    operations = [
        migrations.AddField(
            model_name="actual",
            name="tank",
            field=models.ForeignKey(
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="plant.tank",
                verbose_name="tank",
            ),
        ),
        migrations.AddField(
            model_name="actual",
            name="void",
            field=models.BooleanField(default=False, verbose_name="void"),
        ),
        migrations.AddField(
            model_name="line",
            name="repair",
            field=models.CharField(
                choices=[("manual", "A supervisor repairs"), ("auto", "The worker repairs, if that spoils no load")],
                default="manual",
                max_length=10,
                verbose_name="repair",
            ),
        ),
        migrations.AddField(
            model_name="line",
            name="stop_reason",
            field=models.CharField(blank=True, editable=False, max_length=200),
        ),
        migrations.AddField(
            model_name="line",
            name="stopped_ms",
            field=models.BigIntegerField(editable=False, null=True),
        ),
        migrations.AddField(
            model_name="line",
            name="tracking",
            field=models.CharField(
                choices=[
                    ("planned", "A load follows its plan unless a time is recorded"),
                    ("recorded", "A load is only where it was recorded"),
                ],
                default="planned",
                max_length=10,
                verbose_name="tracking",
            ),
        ),
        migrations.AddField(
            model_name="order",
            name="floor_end_ms",
            field=models.BigIntegerField(editable=False, null=True),
        ),
        migrations.AddField(
            model_name="order",
            name="floor_start_ms",
            field=models.BigIntegerField(editable=False, null=True),
        ),
        migrations.AddField(
            model_name="order",
            name="held_ms",
            field=models.BigIntegerField(editable=False, null=True),
        ),
        migrations.AddField(
            model_name="order",
            name="last_actual",
            field=models.ForeignKey(
                db_index=False,
                editable=False,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="plant.actual",
            ),
        ),
        migrations.AddField(
            model_name="outage",
            name="hoist",
            field=models.ForeignKey(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="outages",
                to="plant.hoist",
                verbose_name="hoist",
            ),
        ),
        migrations.AddField(
            model_name="outage",
            name="line",
            field=models.ForeignKey(
                editable=False,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="outages",
                to="plant.line",
                verbose_name="line",
            ),
        ),
        migrations.AddField(
            model_name="outage",
            name="parked_m",
            field=models.FloatField(
                blank=True,
                help_text="Where the hoist stands. Empty is off the rail.",
                null=True,
                verbose_name="parked at, m",
            ),
        ),
        migrations.AddField(
            model_name="plan",
            name="from_step",
            field=models.PositiveSmallIntegerField(null=True),
        ),
        migrations.AddField(
            model_name="plan",
            name="revision",
            field=models.ForeignKey(
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="plant.revision",
            ),
        ),
        migrations.AddField(
            model_name="plan",
            name="since_ms",
            field=models.BigIntegerField(null=True),
        ),
        migrations.AddField(
            model_name="plan",
            name="supersedes",
            field=models.ForeignKey(
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="plant.plan",
            ),
        ),
        migrations.AlterField(
            model_name="change",
            name="action",
            field=models.CharField(
                choices=[
                    ("added", "Added"),
                    ("changed", "Changed"),
                    ("removed", "Removed"),
                    ("cancelled", "Cancelled"),
                    ("rebooked", "Sent for rebooking"),
                    ("flagged", "Flagged"),
                    ("cleared", "Flag cleared"),
                    ("stopped", "Stopped"),
                    ("resumed", "Resumed"),
                    ("repaired", "Repaired"),
                    ("replanned", "Replanned"),
                    ("not_started", "Never went in"),
                    ("taken_out", "Taken out"),
                ],
                max_length=20,
                verbose_name="action",
            ),
        ),
        migrations.AlterField(
            model_name="outage",
            name="tank",
            field=models.ForeignKey(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="outages",
                to="plant.tank",
                verbose_name="tank",
            ),
        ),
        migrations.AddIndex(
            model_name="order",
            index=models.Index(
                condition=models.Q(("floor_end_ms__gt", 0)), fields=["line", "floor_end_ms"], name="order_on_record"
            ),
        ),
        migrations.AddIndex(
            model_name="order",
            index=models.Index(condition=models.Q(("held_ms__gt", 0)), fields=["line", "held_ms"], name="order_held"),
        ),
        migrations.AddConstraint(
            model_name="outage",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    models.Q(("hoist", None), ("parked_m", None), ("tank__isnull", False)),
                    models.Q(("hoist__isnull", False), ("tank", None)),
                    _connector="OR",
                ),
                name="outage_of_a_tank_or_a_hoist",
                violation_error_message="Name either a tank or a hoist. Only a hoist is parked.",
            ),
        ),
        migrations.AddIndex(model_name="change", index=models.Index(fields=["line", "id"], name="change_by_line")),
        migrations.RunPython(fill, migrations.RunPython.noop),
        migrations.AlterField(
            model_name="plan",
            name="revision",
            field=models.ForeignKey(
                db_index=False, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="plant.revision"
            ),
        ),
        migrations.AlterField(
            model_name="outage",
            name="line",
            field=models.ForeignKey(
                editable=False,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="outages",
                to="plant.line",
                verbose_name="line",
            ),
        ),
    ]
