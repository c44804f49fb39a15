import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("plant", "0006_daily_work"),
    ]

    operations = [
        migrations.CreateModel(
            name="Suspect",
            fields=[
                (
                    "order",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="+",
                        serialize=False,
                        to="plant.order",
                    ),
                ),
                ("deaths", models.PositiveSmallIntegerField(default=1)),
            ],
        ),
        migrations.AlterField(
            model_name="job",
            name="kind",
            field=models.CharField(
                choices=[
                    ("orders", "Orders"),
                    ("line", "Line"),
                    ("study", "What-if study"),
                    ("pace", "Search for the best pace"),
                ],
                max_length=10,
            ),
        ),
        migrations.CreateModel(
            name="Mapping",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("layout", models.CharField(max_length=32)),
                ("said", models.JSONField(default=dict)),
                (
                    "line",
                    models.ForeignKey(on_delete=django.db.models.deletion.CASCADE, related_name="+", to="plant.line"),
                ),
            ],
            options={
                "constraints": [models.UniqueConstraint(fields=("line", "layout"), name="one_mapping_a_layout")],
            },
        ),
    ]
