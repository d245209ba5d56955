"""Page times for 10 and 1,000 feeders with a year of totals; page sizes on a large network."""

import os
import sys
import tempfile
import time
from datetime import timedelta

from tests.support import shared
from tests.support.site import Site

PERIODS = (1, 7, 30, 365)
VIEWS = (
    "Every day has changed, and none is summarised yet",
    "The newest day has just changed",
    "Later views",
)


def start():
    from radialweb.cli import setup

    setup.start()
    from django.test import Client

    from radialweb.accounts.models import User

    client = Client(SERVER_NAME="localhost")
    client.force_login(User.objects.create_superuser("chief"))
    return client


def timed(client, address, before=lambda: None, repeats=7):
    times = []
    for _ in range(repeats):
        before()
        begun = time.perf_counter()
        answer = client.get(address)
        times.append(time.perf_counter() - begun)
        assert answer.status_code == 200, address
    return 1e3 * min(times), len(answer.content) / 1e6


def overview(feeders):
    client = start()
    from radialweb.queries import fleet
    from radialweb.studies import summaries
    from tests.support.cases import MONDAY
    from tests.support.stored import copied_fleet

    copied_fleet(int(feeders), 365)
    addresses = [f"/?from={MONDAY - timedelta(days - 1)}&to={MONDAY}" for days in PERIODS]
    print(*(timed(client, address, fleet.clear_cache)[0] for address in addresses))
    summaries.refresh(seconds=600)  # as the scheduler does
    summaries.note([MONDAY])
    print(*(timed(client, address, fleet.clear_cache, 60)[0] for address in addresses))
    print(*(timed(client, address, repeats=60)[0] for address in addresses))


def large():
    client = start()
    from tests.support.stored import import_folder

    import_folder(shared.SHARED / "cases/ieee-european-lv")
    pages = (
        "/",
        "/substations/1/",
        "/feeders/1/",
        "/substations/1/pillar/?name=899",
        "/substations/1/consumer/?number=1",
        "/data-health/",
    )
    for address in pages:
        print("  {:40} {:5.0f} ms {:6.2f} MB".format(address, *timed(client, address)))


def in_own_site(*arguments):
    with tempfile.TemporaryDirectory() as folder:
        site = Site(folder, DJANGO_SETTINGS_MODULE="radialweb.settings", RADIALWEB_QUIET="1")
        site.program = [sys.executable, "-m", "tests.benchmarks.pages"]
        return site.run(*arguments).stdout


if __name__ == "__main__" and os.environ.get("RADIALWEB_QUIET") and sys.argv[1:]:
    {"overview": overview, "large": large}[sys.argv[1]](*sys.argv[2:])
elif __name__ == "__main__":
    few, many = (
        [list(map(float, line.split())) for line in in_own_site("overview", size).splitlines()]
        for size in (10, 1000)
    )
    print("The overview with a year of totals, on SQLite: 10 feeders, 1,000 feeders")
    for view, small, big in zip(VIEWS, few, many, strict=True):
        print(f"  {view}")
        for days, a, b in zip(PERIODS, small, big, strict=True):
            print(f"    {days:3} days: {a:4.0f} ms, {b:4.0f} ms ({b / a:4.1f} times)")
    print("Pages of ieee-european-lv, before compression", in_own_site("large"), sep="\n", end="")
