import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="Meter",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(max_length=100, unique=True)),
                ("read_until", models.DateTimeField(null=True)),
                ("received_at", models.DateTimeField(null=True)),
            ],
        ),
        migrations.CreateModel(
            name="ReadingDay",
            fields=[
                (
                    "pk",
                    models.CompositePrimaryKey(
                        "meter", "day", "channel", blank=True, editable=False, primary_key=True, serialize=False
                    ),
                ),
                ("day", models.IntegerField()),
                ("channel", models.SmallIntegerField()),
                ("format", models.SmallIntegerField()),
                ("values", models.BinaryField()),
                ("flags", models.BinaryField()),
                ("times", models.BinaryField()),
                (
                    "meter",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="days",
                        to="metering.meter",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Bill",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("start", models.DateTimeField()),
                ("end", models.DateTimeField()),
                ("energy_kwh", models.FloatField()),
                (
                    "meter",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="bills",
                        to="metering.meter",
                    ),
                ),
            ],
            options={
                "constraints": [models.UniqueConstraint(fields=("meter", "start", "end"), name="bill_period")],
            },
        ),
    ]
