"""Storing five million readings, beside Django's bulk_create with a row for each."""

import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from tests.benchmarks.solving import peak_mb
from tests.support.servers import POSTGRES_BIN, Postgres
from tests.support.site import Site

METERS = 3500
STEPS = 48 * 30
SAMPLE = 200_000
START = datetime(2026, 1, 1, tzinfo=UTC)


def write(path):
    stamps = pl.Series(
        [f"{START + timedelta(minutes=30 * k):%Y-%m-%dT%H:%M:%SZ}" for k in range(STEPS)]
    )
    with path.open("wb") as file:
        for meter in range(METERS):
            power = np.random.default_rng(meter).lognormal(-1.3, 0.8, STEPS).round(3)
            frame = pl.DataFrame(
                {"meter_id": [f"41{meter:08d}"] * STEPS, "timestamp": stamps, "p_kw": power}
            )
            frame.write_csv(file, include_header=not meter)


def row_each():
    """Seconds for each reading that is already parsed. Runs in the site's own process."""
    from django.db import connection, models, transaction

    class Reading(models.Model):
        meter = models.IntegerField()
        timestamp = models.DateTimeField()
        p_kw = models.FloatField()

        class Meta:
            app_label = "metering"
            unique_together = [("meter", "timestamp")]

        def __str__(self):
            return str(self.p_kw)

    with connection.schema_editor() as editor:
        editor.create_model(Reading)
    rows = [
        (k // STEPS, START + timedelta(minutes=30 * (k % STEPS)), 0.001 * k) for k in range(SAMPLE)
    ]
    start = time.perf_counter()
    with transaction.atomic():
        Reading.objects.bulk_create(
            (Reading(meter=m, timestamp=t, p_kw=p) for m, t, p in rows), 5000
        )
    print((time.perf_counter() - start) / SAMPLE)


def database_bytes(site):
    if "DATABASE_URL" in site.env:
        return site.sql("SELECT pg_database_size(current_database())")[0][0]
    return site.sql("SELECT page_count * page_size FROM pragma_page_count, pragma_page_size")[0][0]


def measure(name, site, path):
    site.run("migrate")
    empty = database_bytes(site)
    values = METERS * STEPS
    with (site.folder / "log").open("w") as log:
        status, whole, megabytes = peak_mb(
            *site.program, "import", path, env=site.env, stdout=log, stderr=log
        )
    assert not status, site.log
    size = database_bytes(site) - empty
    ((job,),) = site.sql("SELECT seconds FROM jobs_job WHERE kind = 'import'")
    code = (
        "import django; django.setup(); from tests.benchmarks.importing import row_each; row_each()"
    )
    site.program = [sys.executable, "-c", code]
    peer = float(site.run(DJANGO_SETTINGS_MODULE="radialweb.settings").stdout) * values
    print(
        f"{name}: {values:,} readings from a {path.stat().st_size / 1e6:.0f} MB file, "
        f"peak {megabytes:,.0f} MB, "
        f"{size / values:.1f} bytes a value"
    )
    print(f"  bulk_create, from {SAMPLE:,} rows: {peer:.0f} s")
    print(f"  the job, which reads, checks and stores: {job:.1f} s, {peer / job:.0f} times as fast")
    print(f"  the whole command: {whole:.1f} s, {peer / whole:.0f} times as fast")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        write(file := Path(folder) / "readings.csv")
        measure("SQLite", Site(Path(folder) / "sqlite"), file)
        if POSTGRES_BIN:
            server = Postgres()
            try:
                measure(
                    "PostgreSQL",
                    Site(Path(folder) / "postgres", DATABASE_URL=server.new_database()),
                    file,
                )
            finally:
                server.close()
