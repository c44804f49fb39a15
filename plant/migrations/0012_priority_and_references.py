import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("plant", "0011_alarms"),
    ]

    operations = [
        migrations.AddField(
            model_name="order",
            name="priority",
            field=models.IntegerField(db_default=0, default=0, help_text="Higher goes first.", verbose_name="priority"),
        ),
        migrations.CreateModel(
            name="Reference",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("reference", models.CharField(max_length=100)),
                (
                    "line",
                    models.ForeignKey(
                        db_index=False, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="plant.line"
                    ),
                ),
            ],
            options={
                "constraints": [models.UniqueConstraint(fields=("line", "reference"), name="reference_unique_in_line")],
            },
        ),
        # UNION, since a race could give one reference to a lot and an order. Both keep it.
        migrations.RunSQL(
            "INSERT INTO plant_reference (line_id, reference) "
            "SELECT line_id, reference FROM plant_order UNION SELECT line_id, reference FROM plant_lot",
            migrations.RunSQL.noop,
        ),
    ]
