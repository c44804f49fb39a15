import django.db.models.deletion
import django.db.models.functions.comparison
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("plant", "0010_live_forecast"),
    ]

    operations = [
        migrations.CreateModel(
            name="Gateway",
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
                ("seen_ms", models.BigIntegerField()),
            ],
        ),
        migrations.AddField(
            model_name="order",
            name="reason_facts",
            field=models.JSONField(editable=False, null=True),
        ),
        migrations.AddField(
            model_name="webhook",
            name="alarms",
            field=models.BooleanField(
                default=False,
                help_text="Also tell when an alarm is raised, acknowledged or cleared.",
                verbose_name="alarms too",
            ),
        ),
        migrations.CreateModel(
            name="Alarm",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("code", models.CharField(max_length=30)),
                ("subject", models.CharField(blank=True, max_length=100)),
                ("priority", models.CharField(choices=[("high", "Danger"), ("medium", "Warning")], max_length=10)),
                ("data", models.JSONField(default=dict)),
                ("raised_at", models.DateTimeField()),
                ("cleared_at", models.DateTimeField(null=True)),
                ("settled", models.BooleanField(default=False)),
                ("acknowledged_at", models.DateTimeField(null=True)),
                ("acknowledged_by", models.CharField(blank=True, max_length=150)),
                ("updated_at", models.DateTimeField()),
                (
                    "line",
                    models.ForeignKey(
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="alarms",
                        to="plant.line",
                    ),
                ),
            ],
            options={
                "indexes": [
                    models.Index(fields=["line", "id"], name="alarm_by_line"),
                    models.Index(fields=["cleared_at"], name="alarm_by_clearing"),
                ],
                "constraints": [
                    models.UniqueConstraint(
                        django.db.models.functions.comparison.Coalesce(
                            "line", 0, output_field=models.BigIntegerField()
                        ),
                        models.F("code"),
                        models.F("subject"),
                        condition=models.Q(("settled", False)),
                        name="one_alarm_a_cause",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(("settled", False), ("cleared_at__isnull", False), _connector="OR"),
                        name="alarm_clears_before_it_settles",
                    ),
                ],
            },
        ),
    ]
