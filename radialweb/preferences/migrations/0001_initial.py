import datetime

from django.db import migrations, models

import radialweb.preferences.models


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="Preferences",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("low_limit_pu", models.FloatField(default=0.9)),
                ("high_limit_pu", models.FloatField(default=1.1)),
                ("price_per_kwh", models.FloatField(default=0.12)),
                ("currency", models.CharField(default="EUR", max_length=8)),
                ("timezone", models.CharField(blank=True, max_length=64)),
                ("report_time", models.TimeField(default=datetime.time(5, 0))),
                ("estimator", models.CharField(default="auto", max_length=32)),
                ("class_limits_kwh", models.JSONField(default=radialweb.preferences.models.default_class_limits)),
                ("season_of_month", models.JSONField(default=radialweb.preferences.models.default_seasons)),
                ("keep_detail_days", models.PositiveIntegerField(blank=True, null=True)),
                ("keep_upload_days", models.PositiveIntegerField(blank=True, null=True)),
                ("keep_reading_days", models.PositiveIntegerField(blank=True, null=True)),
            ],
        ),
    ]
