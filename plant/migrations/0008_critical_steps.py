from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("plant", "0007_mappings_paces_suspects"),
    ]

    operations = [
        migrations.AddField(
            model_name="step",
            name="critical",
            field=models.BooleanField(
                default=True,
                help_text="Untick if too long a soak here does not spoil the load.",
                verbose_name="critical",
            ),
        ),
    ]
