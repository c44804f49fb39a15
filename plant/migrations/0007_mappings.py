import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("plant", "0006_daily_work"),
    ]

    operations = [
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
