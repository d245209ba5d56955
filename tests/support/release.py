"""Writes the stored data that `tests/service/test_stored_data.py` opens. Run once a release."""

import json
import shutil
import tempfile
import zipfile

from radialweb import __version__
from tests.support import tiny
from tests.support.shared import ROOT
from tests.support.site import Site

FILL = """
from datetime import date
from radialweb.accounts.models import User
from radialweb.advice.requests import queue_reviews
from radialweb.jobs.models import Job
from radialweb.networks import edits, models
from radialweb.preferences.models import Preferences
from radialweb.reports.models import Subscription
from radialweb.studies import summaries
from radialweb.studies.staleness import edit_network
from radialweb.uploads.models import SavedLayout
from tests.support.stored import work

User.objects.update(email="chief@example.org")
subscription = Subscription.objects.create(user=User.objects.get(), daily=True, all_networks=False)
subscription.networks.set(models.Network.objects.all())
Preferences.objects.update(currency="PLN", high_limit_pu=1.03)
SavedLayout.objects.create(name="A layout", signature="", options={"unit": "kWh"})
raised = edits.set_source("Łódź", 1.05)
edit_network(models.Network.objects.get(), raised, date(2026, 1, 13), "chief")
queue_reviews(models.Substation.objects.all())
work()
summaries.refresh(seconds=60)
"""
TABLES = tiny.network("Łódź") | {
    "readings.csv": tiny.readings(days=2),
    "energy.csv": "meter_id,start,end,energy_kwh\n007,2026-01-01,2026-01-02,12.5\n",
    "profiles.csv": "type,time,share\n3,00:00,1\n3,12:00,3\n",
}
ODD = {
    "odd.csv": "meter_id,timestamp,phase,p_kw,voltage_v,interval_minutes,quality\n"
    "007,2026-01-12T10:03Z,b,-1.5,231.5,7,estimated\n"
}

if __name__ == "__main__":
    (target := ROOT / "tests/service/releases" / __version__).mkdir(parents=True)
    with tempfile.TemporaryDirectory() as folder:
        site = Site(folder)
        (target / "account.json").write_text(json.dumps(site.account) + "\n")
        site.run(
            "import",
            tiny.write(site.folder / "case", TABLES),
            tiny.write(site.folder / "more", ODD) / "odd.csv",
        )
        site.run("shell", "-c", FILL)
        site.run("report", "--date", "2026-01-12")
        site.sql("UPDATE jobs_job SET worker = ''")
        site.run("backup", "backup.zip")
        shutil.copyfile(site.folder / "backup.zip", target / "backup.zip")
        site.sql("VACUUM")
        with zipfile.ZipFile(target / "home.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            for path in [
                site.home / "radialweb.sqlite3",
                *(path for path in (site.home / "files").rglob("*") if path.is_file()),
            ]:
                archive.write(path, path.relative_to(site.home))
