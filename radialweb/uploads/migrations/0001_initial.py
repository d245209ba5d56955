import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("jobs", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="SavedLayout",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(max_length=100, unique=True)),
                ("signature", models.CharField(db_index=True, max_length=64)),
                ("options", models.JSONField()),
                ("saved_at", models.DateTimeField(default=django.utils.timezone.now)),
            ],
        ),
        migrations.CreateModel(
            name="Upload",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.TextField()),
                ("files", models.JSONField()),
                ("options", models.JSONField(default=dict)),
                ("valid_from", models.DateField(null=True)),
                ("keep_good_rows", models.BooleanField(default=False)),
                ("again", models.BooleanField(default=False)),
                ("uploaded_by", models.CharField(max_length=150)),
                ("uploaded_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("understood", models.JSONField(default=dict)),
                ("meter_marks", models.BinaryField(default=bytes)),
                ("digest", models.CharField(blank=True, db_index=True, max_length=64)),
                ("stored_at", models.DateTimeField(null=True)),
                ("summary", models.TextField(blank=True)),
                (
                    "job",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.SET_NULL, related_name="uploads", to="jobs.job"
                    ),
                ),
            ],
        ),
    ]
