from typing import Any

from django.db import migrations, models


def drop_hoist_guard(apps: Any, schema_editor: Any) -> None:
    """`plant.guards` puts it back afterwards, counting a hoist's stay too."""
    if schema_editor.connection.vendor == "postgresql":
        schema_editor.execute("ALTER TABLE plant_move DROP CONSTRAINT IF EXISTS guard_plant_move_overlap")


class Migration(migrations.Migration):
    dependencies = [
        ("plant", "0003_plan_length"),
    ]

    operations = [
        migrations.RunPython(drop_hoist_guard, migrations.RunPython.noop),
        migrations.AddField(
            model_name="hoist",
            name="rail",
            field=models.CharField(blank=True, max_length=50, verbose_name="rail"),
        ),
        migrations.AddField(
            model_name="line",
            name="carriers",
            field=models.PositiveIntegerField(
                blank=True,
                help_text="The racks, barrels or flight bars. Empty is no limit.",
                null=True,
                verbose_name="carriers",
            ),
        ),
        migrations.AddField(
            model_name="line",
            name="ramp_ms",
            field=models.BigIntegerField(
                default=0, help_text="What starting and stopping add to a trip.", verbose_name="ramp time"
            ),
        ),
        migrations.AddField(
            model_name="line",
            name="tolerance_ms",
            field=models.BigIntegerField(
                blank=True,
                default=0,
                help_text="How late any move may be without harm. Empty is the usual: 3 s with hoists, 20 s without.",
                null=True,
                verbose_name="tolerance",
            ),
        ),
        migrations.AddField(
            model_name="line",
            name="turnaround_ms",
            field=models.BigIntegerField(
                default=0,
                help_text="From a load's end until its carrier can start the next.",
                verbose_name="turnaround",
            ),
        ),
        migrations.AddField(
            model_name="move",
            name="stay_ms",
            field=models.BigIntegerField(default=0),
        ),
        migrations.AddField(
            model_name="step",
            name="hoist_stays",
            field=models.BooleanField(default=False, verbose_name="hoist stays"),
        ),
        migrations.AddField(
            model_name="step",
            name="tanks",
            field=models.JSONField(blank=True, default=list, verbose_name="only in tanks"),
        ),
        migrations.AddField(
            model_name="step",
            name="target_ms",
            field=models.BigIntegerField(blank=True, null=True, verbose_name="target soak"),
        ),
        migrations.AddField(
            model_name="tank",
            name="crossing_ms",
            field=models.BigIntegerField(blank=True, null=True, verbose_name="crossing time"),
        ),
        migrations.AddField(
            model_name="tank",
            name="lift_ms",
            field=models.BigIntegerField(blank=True, null=True, verbose_name="own lift time"),
        ),
        migrations.AddField(
            model_name="tank",
            name="lower_ms",
            field=models.BigIntegerField(blank=True, null=True, verbose_name="own lower time"),
        ),
        migrations.AddField(
            model_name="tank",
            name="rail",
            field=models.CharField(blank=True, max_length=50, verbose_name="rail"),
        ),
        migrations.AddField(
            model_name="tank",
            name="to_position_m",
            field=models.FloatField(blank=True, null=True, verbose_name="arrives at, m"),
        ),
        migrations.AddField(
            model_name="tank",
            name="to_rail",
            field=models.CharField(blank=True, max_length=50, verbose_name="shuttle to rail"),
        ),
        migrations.AddConstraint(
            model_name="tank",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    models.Q(("crossing_ms", None), ("to_position_m", None), ("to_rail", "")),
                    models.Q(("crossing_ms__isnull", False), ("to_position_m__isnull", False), ("to_rail__gt", "")),
                    _connector="OR",
                ),
                name="tank_shuttle_is_whole",
                violation_error_message="A shuttle needs all three: its rail, where it arrives, and a crossing time.",
            ),
        ),
    ]
