import uuid

import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("plant", "0005_floor"),
    ]

    operations = [
        migrations.CreateModel(
            name="Delivery",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("event", models.CharField(max_length=30, verbose_name="event")),
                ("occasion", models.CharField(max_length=30)),
                ("message_id", models.UUIDField(default=uuid.uuid4)),
                ("body", models.TextField(verbose_name="message")),
                (
                    "status",
                    models.CharField(
                        choices=[("waiting", "Waiting"), ("delivered", "Delivered"), ("failed", "Given up")],
                        default="waiting",
                        max_length=10,
                        verbose_name="status",
                    ),
                ),
                ("tries", models.PositiveSmallIntegerField(default=0, verbose_name="tries")),
                ("answer", models.TextField(blank=True, verbose_name="last answer")),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now, verbose_name="written at, UTC")),
                ("due_at", models.DateTimeField(default=django.utils.timezone.now)),
            ],
            options={
                "verbose_name": "webhook message",
            },
        ),
        migrations.CreateModel(
            name="Lot",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("reference", models.CharField(max_length=100, verbose_name="reference")),
                ("part_key", models.TextField(blank=True)),
                ("per_load", models.PositiveIntegerField(null=True)),
            ],
            options={
                "verbose_name": "lot",
            },
        ),
        migrations.CreateModel(
            name="Plant",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "name",
                    models.CharField(
                        help_text="It heads every traveller and load record.", max_length=200, verbose_name="name"
                    ),
                ),
                ("address", models.CharField(blank=True, max_length=200, verbose_name="address")),
            ],
            options={
                "verbose_name": "plant's name",
                "verbose_name_plural": "plant's name",
            },
        ),
        migrations.CreateModel(
            name="Webhook",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "url",
                    models.CharField(
                        help_text="Such as https://erp.example.com/tankline.", max_length=500, verbose_name="address"
                    ),
                ),
                (
                    "active",
                    models.BooleanField(
                        default=True,
                        help_text="What happens while it is off is never sent.",
                        verbose_name="switched on",
                    ),
                ),
                (
                    "secret",
                    models.CharField(
                        help_text="The receiver checks each signature with this.", max_length=100, verbose_name="secret"
                    ),
                ),
                ("watched", models.JSONField(default=dict, editable=False)),
                ("busy_until", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
            ],
            options={
                "verbose_name": "webhook",
            },
        ),
        migrations.AlterModelOptions(
            name="gamme",
            options={"ordering": ["id"], "verbose_name": "gamme", "verbose_name_plural": "gammes (recipes)"},
        ),
        migrations.AddField(
            model_name="order",
            name="customer",
            field=models.CharField(blank=True, max_length=200, verbose_name="customer"),
        ),
        migrations.AddField(
            model_name="order",
            name="wanted_ms",
            field=models.BigIntegerField(editable=False, null=True),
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
                    ("restored", "Brought back"),
                ],
                max_length=20,
                verbose_name="action",
            ),
        ),
        migrations.AddIndex(
            model_name="actual",
            index=models.Index(fields=["at"], name="actual_by_time"),
        ),
        migrations.AddIndex(
            model_name="change",
            index=models.Index(fields=["line", "action", "at"], name="change_by_action"),
        ),
        migrations.AddField(
            model_name="delivery",
            name="order",
            field=models.ForeignKey(
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="plant.order",
            ),
        ),
        migrations.AddField(
            model_name="lot",
            name="gamme",
            field=models.ForeignKey(
                db_index=False, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="plant.gamme"
            ),
        ),
        migrations.AddField(
            model_name="lot",
            name="line",
            field=models.ForeignKey(
                db_index=False, on_delete=django.db.models.deletion.PROTECT, related_name="lots", to="plant.line"
            ),
        ),
        migrations.AddField(
            model_name="order",
            name="lot",
            field=models.ForeignKey(
                db_index=False,
                editable=False,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="orders",
                to="plant.lot",
            ),
        ),
        migrations.AddIndex(
            model_name="order",
            index=models.Index(condition=models.Q(("lot__isnull", False)), fields=["lot"], name="order_by_lot"),
        ),
        migrations.AddField(
            model_name="webhook",
            name="line",
            field=models.ForeignKey(
                blank=True,
                help_text="Empty is every line.",
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                to="plant.line",
                verbose_name="line",
            ),
        ),
        migrations.AddField(
            model_name="delivery",
            name="webhook",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="deliveries",
                to="plant.webhook",
            ),
        ),
        migrations.AddIndex(
            model_name="lot",
            index=models.Index(fields=["gamme", "part_key", "id"], name="lot_by_part"),
        ),
        migrations.AddConstraint(
            model_name="lot",
            constraint=models.UniqueConstraint(fields=("line", "reference"), name="lot_reference_unique_in_line"),
        ),
        migrations.AddIndex(
            model_name="delivery",
            index=models.Index(fields=["status", "webhook", "due_at", "id"], name="delivery_by_status"),
        ),
        migrations.AddConstraint(
            model_name="delivery",
            constraint=models.UniqueConstraint(
                fields=("order", "event", "occasion", "webhook"), name="delivery_written_once"
            ),
        ),
    ]
