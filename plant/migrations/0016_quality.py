from datetime import timedelta
from typing import Any

import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models


def note_what_is_stored(apps: Any, schema_editor: Any) -> None:
    alias = schema_editor.connection.alias
    # Only a scan dated an entry well ahead of its own recording.
    entries = apps.get_model("plant", "Actual").objects.using(alias).filter(kind="entry", version=1)
    entries.filter(at__gt=models.F("recorded_at") + timedelta(seconds=1)).update(estimated=True)
    # `services.quality` judges the loads of these lines, once all the migrations are done.
    checks = apps.get_model("plant", "QualityCheck")
    lines = apps.get_model("plant", "Line").objects.using(alias).values_list("id", flat=True)
    checks.objects.using(alias).bulk_create(checks(line_id=pk, until_ms=None) for pk in lines)
    if schema_editor.connection.vendor == "postgresql":
        schema_editor.execute("SET CONSTRAINTS ALL IMMEDIATE")


class Migration(migrations.Migration):
    dependencies = [
        ("plant", "0015_import_profiles"),
    ]

    operations = [
        migrations.CreateModel(
            name="Bake",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("version", models.PositiveSmallIntegerField(default=1)),
                ("at", models.DateTimeField()),
                ("void", models.BooleanField(default=False)),
                ("correction", models.CharField(blank=True, max_length=200)),
                ("recorded_by", models.CharField(max_length=150)),
                ("recorded_at", models.DateTimeField(default=django.utils.timezone.now)),
            ],
        ),
        migrations.CreateModel(
            name="Breach",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("run", models.PositiveSmallIntegerField(default=0)),
                (
                    "code",
                    models.CharField(
                        choices=[
                            ("short", "Too short"),
                            ("long", "Too long"),
                            ("skipped", "Step skipped"),
                            ("wrong_tank", "In a wrong tank"),
                            ("failed_tank", "In a tank that was out of service"),
                            ("taken_out", "Taken out before the end of its gamme"),
                            ("late_bake", "Not baked in time"),
                            ("suspect", "Held as suspect"),
                        ],
                        max_length=20,
                    ),
                ),
                ("step", models.PositiveSmallIntegerField(null=True)),
                ("tank", models.CharField(blank=True, max_length=50)),
                ("by_ms", models.BigIntegerField(null=True)),
                ("measured", models.BooleanField(default=False)),
                ("reason", models.CharField(blank=True, max_length=500)),
                ("predates_holds", models.BooleanField(default=False)),
                ("found_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("found_by", models.CharField(blank=True, max_length=150)),
                ("withdrawn_at", models.DateTimeField(null=True)),
            ],
        ),
        migrations.CreateModel(
            name="Certificate",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("number", models.PositiveIntegerField(unique=True)),
                ("content", models.JSONField()),
                ("reason", models.CharField(blank=True, max_length=500)),
                ("issued_by", models.CharField(max_length=150)),
                ("issued_at", models.DateTimeField(default=django.utils.timezone.now)),
            ],
        ),
        migrations.CreateModel(
            name="Decision",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("number", models.PositiveSmallIntegerField()),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("release", "Released"),
                            ("scrap", "Scrapped"),
                            ("rework", "Sent for rework"),
                            ("take_back", "Decision taken back"),
                        ],
                        max_length=10,
                    ),
                ),
                ("quantity", models.PositiveIntegerField(null=True)),
                ("reason", models.CharField(max_length=500)),
                ("through", models.BigIntegerField(default=0)),
                ("decided_by", models.CharField(max_length=150)),
                ("decided_at", models.DateTimeField(default=django.utils.timezone.now)),
            ],
        ),
        migrations.CreateModel(
            name="QualityCheck",
            fields=[
                (
                    "line",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="+",
                        serialize=False,
                        to="plant.line",
                    ),
                ),
                ("until_ms", models.BigIntegerField(null=True)),
            ],
        ),
        migrations.AddField(
            model_name="actual",
            name="estimated",
            field=models.BooleanField(db_default=False, default=False),
        ),
        migrations.AddField(
            model_name="gamme",
            name="bake_from_step",
            field=models.PositiveSmallIntegerField(
                blank=True,
                help_text="The time runs from its exit. Empty is the longest step that has a greatest soak.",
                null=True,
                verbose_name="last plating step",
            ),
        ),
        migrations.AddField(
            model_name="gamme",
            name="bake_within_ms",
            field=models.BigIntegerField(
                blank=True,
                help_text="From the end of plating to the start of the bake.",
                null=True,
                verbose_name="bake within",
            ),
        ),
        migrations.AddField(
            model_name="order",
            name="bake_by_ms",
            field=models.BigIntegerField(editable=False, null=True),
        ),
        migrations.AddField(
            model_name="order",
            name="earlier_runs",
            field=models.JSONField(editable=False, null=True),
        ),
        migrations.AddField(
            model_name="order",
            name="for_lot",
            field=models.ForeignKey(
                db_index=False,
                editable=False,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="plant.lot",
            ),
        ),
        migrations.AddField(
            model_name="order",
            name="has_quality_rows",
            field=models.BooleanField(db_default=False, default=False, editable=False),
        ),
        migrations.AddField(
            model_name="order",
            name="quality",
            field=models.CharField(
                choices=[
                    ("conforming", "Conforming"),
                    ("unverified", "Not verified"),
                    ("held", "Held"),
                    ("released", "Released"),
                    ("scrapped", "Scrapped"),
                    ("reworked", "Reworked"),
                ],
                db_default="unverified",
                default="unverified",
                editable=False,
                max_length=10,
                verbose_name="quality",
            ),
        ),
        migrations.AddField(
            model_name="order",
            name="ran_from_ms",
            field=models.BigIntegerField(editable=False, null=True),
        ),
        migrations.AddField(
            model_name="order",
            name="ran_until_ms",
            field=models.BigIntegerField(editable=False, null=True),
        ),
        migrations.AddField(
            model_name="order",
            name="rework_of",
            field=models.ForeignKey(
                db_index=False,
                editable=False,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="reworks",
                to="plant.order",
            ),
        ),
        migrations.AddField(
            model_name="revision",
            name="bake_from_step",
            field=models.PositiveSmallIntegerField(null=True),
        ),
        migrations.AddField(
            model_name="revision",
            name="bake_within_ms",
            field=models.BigIntegerField(null=True),
        ),
        migrations.AddField(
            model_name="revision",
            name="reason",
            field=models.CharField(blank=True, db_default="", max_length=500, verbose_name="why"),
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
                    ("passed_over", "Passed over"),
                    ("rack_there", "Rack is there"),
                    ("taken_out", "Taken out"),
                    ("restored", "Brought back"),
                    ("held", "Held"),
                    ("decided", "Decision"),
                    ("certified", "Certificate issued"),
                ],
                max_length=20,
                verbose_name="action",
            ),
        ),
        migrations.AddIndex(
            model_name="order",
            index=models.Index(
                condition=models.Q(("for_lot__isnull", False)), fields=["for_lot"], name="order_for_lot"
            ),
        ),
        migrations.AddIndex(
            model_name="order",
            index=models.Index(
                condition=models.Q(("rework_of__isnull", False)), fields=["rework_of"], name="order_rework"
            ),
        ),
        migrations.AddIndex(
            model_name="order",
            index=models.Index(fields=["line", "quality", "id"], name="order_by_quality"),
        ),
        migrations.AddIndex(
            model_name="order",
            index=models.Index(
                condition=models.Q(("bake_by_ms__isnull", False)), fields=["line", "bake_by_ms"], name="order_to_bake"
            ),
        ),
        migrations.AddIndex(
            model_name="order",
            index=models.Index(
                condition=models.Q(("ran_until_ms__isnull", False)),
                fields=["line", "ran_until_ms", "ran_from_ms"],
                name="order_by_run",
            ),
        ),
        migrations.AddField(
            model_name="bake",
            name="order",
            field=models.ForeignKey(
                db_index=False, on_delete=django.db.models.deletion.PROTECT, related_name="bake_rows", to="plant.order"
            ),
        ),
        migrations.AddField(
            model_name="breach",
            name="order",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="breach_rows", to="plant.order"
            ),
        ),
        migrations.AddField(
            model_name="breach",
            name="outage",
            field=models.ForeignKey(
                null=True, on_delete=django.db.models.deletion.PROTECT, related_name="breaches", to="plant.outage"
            ),
        ),
        migrations.AddField(
            model_name="certificate",
            name="line",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="certificates", to="plant.line"
            ),
        ),
        migrations.AddField(
            model_name="certificate",
            name="lot",
            field=models.ForeignKey(
                null=True, on_delete=django.db.models.deletion.PROTECT, related_name="certificates", to="plant.lot"
            ),
        ),
        migrations.AddField(
            model_name="certificate",
            name="order",
            field=models.ForeignKey(
                null=True, on_delete=django.db.models.deletion.PROTECT, related_name="certificates", to="plant.order"
            ),
        ),
        migrations.AddField(
            model_name="certificate",
            name="supersedes",
            field=models.OneToOneField(
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="superseded_by",
                to="plant.certificate",
            ),
        ),
        migrations.AddField(
            model_name="decision",
            name="order",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="decision_rows",
                to="plant.order",
            ),
        ),
        migrations.AddField(
            model_name="decision",
            name="rework",
            field=models.ForeignKey(
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="plant.order",
            ),
        ),
        migrations.AddField(
            model_name="decision",
            name="takes_back",
            field=models.ForeignKey(
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="plant.decision",
            ),
        ),
        migrations.AddConstraint(
            model_name="bake",
            constraint=models.UniqueConstraint(fields=("order", "version"), name="bake_recorded_once"),
        ),
        migrations.AddConstraint(
            model_name="certificate",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    models.Q(("lot__isnull", False), ("order", None)),
                    models.Q(("lot", None), ("order__isnull", False)),
                    _connector="OR",
                ),
                name="certificate_of_a_lot_or_an_order",
            ),
        ),
        migrations.AddConstraint(
            model_name="decision",
            constraint=models.UniqueConstraint(fields=("order", "number"), name="decision_number_unique_in_order"),
        ),
        migrations.AddConstraint(
            model_name="decision",
            constraint=models.CheckConstraint(
                condition=models.Q(("reason", ""), _negated=True), name="decision_has_a_reason"
            ),
        ),
        migrations.RunPython(note_what_is_stored, migrations.RunPython.noop),
    ]
