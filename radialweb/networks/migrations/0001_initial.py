import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="Feeder",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(max_length=100)),
            ],
        ),
        migrations.CreateModel(
            name="Network",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(max_length=100, unique=True)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
            ],
        ),
        migrations.CreateModel(
            name="Layout",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("digest", models.CharField(max_length=64)),
                ("source", models.JSONField(null=True)),
                ("conductors", models.JSONField(default=list)),
                ("feeders", models.ManyToManyField(related_name="layouts", to="networks.feeder")),
                (
                    "network",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="layouts", to="networks.network"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Consumer",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("number", models.CharField(blank=True, max_length=100)),
                ("pillar", models.CharField(blank=True, max_length=100)),
                ("phase", models.CharField(max_length=3)),
                ("branching", models.CharField(blank=True, max_length=3)),
                ("type", models.SmallIntegerField()),
                ("consumption_class", models.SmallIntegerField(null=True)),
                ("integration", models.BooleanField(null=True)),
                ("meter_id", models.CharField(blank=True, db_index=True, max_length=100)),
                ("annual_kwh", models.FloatField(null=True)),
                ("power_factor", models.FloatField(null=True)),
                ("load_exponent", models.FloatField()),
                ("service_length_m", models.FloatField(null=True)),
                ("service_conductor", models.CharField(blank=True, max_length=100)),
                ("voltage_sd_v", models.FloatField()),
                ("power_sd_percent", models.FloatField()),
                (
                    "layout",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="consumers", to="networks.layout"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Line",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("from_pillar", models.CharField(blank=True, max_length=100)),
                ("to_pillar", models.CharField(blank=True, max_length=100)),
                ("length_m", models.FloatField(null=True)),
                ("conductor", models.CharField(blank=True, max_length=100)),
                ("r_ohm", models.FloatField(null=True)),
                ("x_ohm", models.FloatField(null=True)),
                ("phases", models.CharField(max_length=3)),
                ("open", models.BooleanField()),
                ("feeder", models.CharField(blank=True, max_length=100)),
                ("borrowed", models.BooleanField(default=False)),
                (
                    "layout",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="lines", to="networks.layout"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="NetworkMeter",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("meter_id", models.CharField(blank=True, db_index=True, max_length=100)),
                ("pillar", models.CharField(blank=True, max_length=100)),
                ("towards_pillar", models.CharField(blank=True, max_length=100)),
                ("voltage_sd_v", models.FloatField()),
                ("power_sd_percent", models.FloatField()),
                (
                    "layout",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="meters", to="networks.layout"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Pillar",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("pillar", models.CharField(blank=True, max_length=100)),
                ("x", models.FloatField(null=True)),
                ("y", models.FloatField(null=True)),
                ("latitude", models.FloatField(null=True)),
                ("longitude", models.FloatField(null=True)),
                ("earth_ohm", models.FloatField(null=True)),
                ("parent", models.CharField(blank=True, max_length=100)),
                ("feeder", models.CharField(blank=True, max_length=100)),
                ("phases", models.CharField(blank=True, max_length=3)),
                (
                    "layout",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="pillars", to="networks.layout"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Revision",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("number", models.PositiveIntegerField()),
                ("valid_from", models.DateField()),
                ("note", models.TextField()),
                ("created_by", models.CharField(blank=True, max_length=150)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("layouts", models.ManyToManyField(related_name="revisions", to="networks.layout")),
                (
                    "network",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="revisions", to="networks.network"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Substation",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(max_length=100)),
                ("timezone", models.CharField(max_length=64)),
                (
                    "network",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="substations", to="networks.network"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Span",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("first_day", models.DateField()),
                ("last_day", models.DateField()),
                (
                    "layout",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="spans", to="networks.layout"
                    ),
                ),
                ("revision", models.ForeignKey(on_delete=django.db.models.deletion.CASCADE, to="networks.revision")),
                (
                    "substation",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="spans", to="networks.substation"
                    ),
                ),
            ],
        ),
        migrations.AddField(
            model_name="layout",
            name="substation",
            field=models.ForeignKey(
                null=True, on_delete=django.db.models.deletion.CASCADE, related_name="layouts", to="networks.substation"
            ),
        ),
        migrations.AddField(
            model_name="feeder",
            name="substation",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="feeders", to="networks.substation"
            ),
        ),
        migrations.AddConstraint(
            model_name="revision",
            constraint=models.UniqueConstraint(fields=("network", "number"), name="revision_number"),
        ),
        migrations.AddConstraint(
            model_name="substation",
            constraint=models.UniqueConstraint(fields=("network", "name"), name="substation_name"),
        ),
        migrations.AddConstraint(
            model_name="layout",
            constraint=models.UniqueConstraint(fields=("network", "digest"), name="layout_digest"),
        ),
        migrations.AddConstraint(
            model_name="feeder",
            constraint=models.UniqueConstraint(fields=("substation", "name"), name="feeder_name"),
        ),
    ]
