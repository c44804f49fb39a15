from typing import Any

import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models

ORDER_FIELDS = {"reference", "gamme", "not_before", "deadline", "wanted_by", "part", "quantity", "note", "customer"}
ORDER_FIELDS |= {"loads", "per_load", "status", "cancelled", "not_before_time", "deadline_time", "wanted_by_time"}


def mappings_to_profiles(apps: Any, schema_editor: Any) -> None:
    """A mapping that only ignores columns may be of an orders file or of a line's table, so it serves as both."""
    alias, Profile = schema_editor.connection.alias, apps.get_model("plant", "Profile")
    numbers: dict[int, int] = {}
    for mapping in apps.get_model("plant", "Mapping").objects.using(alias).order_by("id"):
        columns = mapping.said.get("columns", {})
        fields = {answer.partition(":")[0] for answer in columns.values()} - {"ignore", "time"}
        if "table" in mapping.said or fields - ORDER_FIELDS:
            continue
        numbers[mapping.line_id] = numbers.get(mapping.line_id, 0) + 1
        Profile.objects.using(alias).create(
            line_id=mapping.line_id,
            name=f"mapping {numbers[mapping.line_id]}",
            columns=columns,
            date_order=mapping.said.get("date_order", ""),
            layout=mapping.layout,
        )
        if fields or "date_order" in mapping.said:
            mapping.delete()


class Migration(migrations.Migration):
    dependencies = [
        ("plant", "0014_plc_link"),
    ]

    operations = [
        migrations.CreateModel(
            name="Profile",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(max_length=50, verbose_name="name")),
                ("columns", models.JSONField(default=dict)),
                ("values", models.JSONField(default=dict)),
                ("date_order", models.CharField(blank=True, max_length=11)),
                ("headings", models.JSONField(default=list)),
                ("layout", models.CharField(blank=True, max_length=32)),
                ("used_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "line",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="profiles",
                        to="plant.line",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Listing",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("reference", models.CharField(max_length=100)),
                ("sent", models.BinaryField()),
                ("spelt", models.CharField(blank=True, max_length=100)),
                (
                    "line",
                    models.ForeignKey(
                        db_index=False, on_delete=django.db.models.deletion.CASCADE, related_name="+", to="plant.line"
                    ),
                ),
                (
                    "profile",
                    models.ForeignKey(
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="listings",
                        to="plant.profile",
                    ),
                ),
            ],
        ),
        migrations.AddConstraint(
            model_name="profile",
            constraint=models.UniqueConstraint(fields=("line", "name"), name="profile_name_unique_in_line"),
        ),
        migrations.AddConstraint(
            model_name="listing",
            constraint=models.UniqueConstraint(fields=("line", "reference"), name="one_listing_a_reference"),
        ),
        migrations.RunPython(mappings_to_profiles, migrations.RunPython.noop),
    ]
