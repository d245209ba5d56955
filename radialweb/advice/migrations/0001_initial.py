import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("networks", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Review",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("first_day", models.DateField()),
                ("last_day", models.DateField()),
                ("made_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("product_version", models.CharField(max_length=32)),
                ("caveats", models.JSONField(default=list)),
                ("source", models.JSONField(default=dict)),
                ("compliance", models.JSONField(default=list)),
                ("placement", models.JSONField(default=list)),
                (
                    "substation",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE, related_name="review", to="networks.substation"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Item",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("phase", "Wrong phase record"),
                            ("meter", "Suspect meter"),
                            ("unaccounted", "Place to inspect"),
                            ("move", "Phase move"),
                            ("source", "Source voltage"),
                            ("compliance", "Voltage compliance"),
                            ("placement", "Meter placement"),
                        ],
                        max_length=16,
                    ),
                ),
                ("subject", models.CharField(blank=True, db_index=True, max_length=100)),
                ("action", models.TextField()),
                ("why", models.TextField()),
                ("kwh_per_year", models.FloatField(default=0)),
                ("weight", models.FloatField(default=0)),
                ("facts", models.JSONField(default=dict)),
                ("evidence", models.JSONField(null=True)),
                ("accepted_at", models.DateTimeField(null=True)),
                (
                    "review",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="items", to="advice.review"
                    ),
                ),
            ],
            options={
                "indexes": [models.Index(fields=["-kwh_per_year", "-weight"], name="item_by_value")],
            },
        ),
    ]
