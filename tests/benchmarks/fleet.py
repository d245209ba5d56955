"""One night of a fleet, from upload to finished report, on PostgreSQL, Redis and real workers."""

import argparse
import re
import statistics
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from itertools import count
from pathlib import Path

import requests

from radialweb.demo.networks import fleet
from radialweb.demo.readings import Quirks, simulate, truth
from radialweb.demo.scenario import as_zip
from radialweb.files.meters.grid import merged
from radialweb.files.opendss.writer import power_of
from tests.benchmarks.importing import database_bytes
from tests.support.cases import MONDAY
from tests.support.peers import PowerGridModel
from tests.support.servers import Postgres, Redis, wait_for
from tests.support.site import Site

FILE_CONSUMERS = 12_500  # a district's share of the night's upload
CLIENTS = 50


def bare_load_flows(networks, day):
    """The seconds that power-grid-model takes, not counting the building of its models."""
    total = 0
    for network in networks:
        model = PowerGridModel(network, power_of(truth(network, day, Quirks()).solve()))
        start = time.perf_counter()
        model.voltages_and_powers()
        total += time.perf_counter() - start
    return total


class Nights:
    def __init__(self, site, consumers):
        self.site = site
        self.consumers = consumers
        self.networks = fleet(consumers, seed=1)
        self.days = (MONDAY + timedelta(n) for n in count())
        site.account  # noqa: B018
        site.serve("web")
        self.workers = [site.start("worker", "--processes", 1) for _ in range(2)]
        site.upload(as_zip(self.networks, None))
        site.wait_idle(1800)
        self.night()  # learns the profiles, and warms the workers

    def night(self, meanwhile=lambda day: None):
        """The seconds from the first upload to the report, and the workers' on each stage."""
        site = self.site
        day = next(self.days)
        parts = -(-self.consumers // FILE_CONSUMERS)
        files = [
            as_zip(
                [],
                merged([simulate(network, day, Quirks()) for network in self.networks[k::parts]]),
            )
            for k in range(parts)
        ]
        ((before,),) = site.sql("SELECT max(id) FROM jobs_job")
        start = time.perf_counter()
        for file in files:
            site.upload(file)
        report = site.post("reports/", json={"first_day": str(day), "last_day": str(day)})["id"]
        meanwhile(day)
        assert site.wait_job(report, 3600) == "done"
        seconds = time.perf_counter() - start
        site.wait_idle()
        assert site.sql(
            f"SELECT count(*) FROM studies_substationday WHERE day = '{day}' AND status = 'solved'"
        ) == [(len(self.networks),)]
        return seconds, dict(
            site.sql(
                f"SELECT kind, sum(seconds) FROM jobs_job WHERE id > {before} "
                "GROUP BY kind ORDER BY min(id)"
            )
        )

    def late_upload(self, day):
        """Seconds until a substation's earlier day is solved again, in the thick of the night."""
        site = self.site
        network = self.networks[0]
        wait_for(
            lambda: site.sql(
                f"SELECT 1 FROM studies_substationday WHERE day = '{day}' "
                "AND status = 'solved' LIMIT 1"
            ),
            "the night",
            600,
        )
        meter = next(c.meter_id for c in network.consumers if c.integration)
        earlier = day - timedelta(1)

        def shown():
            (row,) = site.get("substation-losses/", day=earlier, substation=1)["results"]
            return row["consumed_kwh"]

        before = shown()
        start = time.perf_counter()
        site.upload(
            f"meter_id,timestamp,p_kw,interval_minutes\n{meter},{earlier}T12:00Z,3.21,30\n",
            "late.csv",
        )
        wait_for(lambda: shown() != before, "the late day", 600, 0.2)
        self.late_seconds = time.perf_counter() - start

    def crowd(self, day):
        """Clients that ask again a second after each answer, until the report is out."""
        site = self.site
        done = threading.Event()
        answers = []
        cookies = site.signed_in().cookies.get_dict()
        earlier = day - timedelta(1)
        span = f"from={earlier}&to={earlier}"
        paths = (
            "/",
            "/feeders/{n}/?" + span,
            "/substations/{n}/?" + span,
            "/jobs/",
            "/api/v1/losses/?substation={n}",
            "/api/v1/networks/",
            "/api/v1/voltages/?substation={n}&day=" + str(earlier),
        )

        def client(number):
            with requests.Session() as session:
                for turn in count(number):
                    if done.wait(1):
                        return
                    start = time.perf_counter()
                    path = paths[turn % len(paths)].format(n=turn % len(self.networks) + 1)
                    try:
                        status = session.get(
                            site.url + path, cookies=cookies, allow_redirects=False, timeout=60
                        ).status_code
                    except requests.RequestException as error:
                        status = type(error).__name__
                    answers.append((status, time.perf_counter() - start))

        with ThreadPoolExecutor(CLIENTS) as pool:
            for number in range(CLIENTS):
                pool.submit(client, number)
            try:
                wait_for(
                    lambda: site.sql(f"SELECT 1 FROM reports_report WHERE last_day = '{day}'"),
                    "the report",
                    3600,
                    0.5,
                )
            finally:
                done.set()
        self.answers = answers

    def peak_mb(self):
        """Of any process that the site started."""
        groups = {process.pid for process in self.site.processes}
        peaks = []
        for status in Path("/proc").glob("[0-9]*/status"):
            try:
                text = status.read_text()
            except OSError:
                continue
            if int(re.search(r"NSpgid:\s+(\d+)", text)[1]) in groups and (
                peak := re.search(r"VmHWM:\s+(\d+)", text)
            ):
                peaks.append(int(peak[1]) / 1e3)
        return max(peaks)

    def stored_bytes(self):
        sizes = {
            name: self.site.sql(f"SELECT pg_total_relation_size('{table}')")[0][0]
            for name, table in (
                ("readings", "metering_readingday"),
                ("bills", "metering_bill"),
                ("detail", "studies_detail"),
            )
        }
        files = sum(
            path.stat().st_size for path in (self.site.home / "files").rglob("*") if path.is_file()
        )
        return Counter(
            sizes
            | {
                "the rest of the database": database_bytes(self.site) - sum(sizes.values()),
                "files": files,
            }
        )


def measure(nights, whole):
    before = nights.stored_bytes()
    seconds, stages = nights.night()
    peer = bare_load_flows(nights.networks, MONDAY + timedelta(1))
    print(
        f"{nights.consumers:,} consumers at {len(nights.networks):,} substations, "
        f"two workers: {seconds:.1f} s"
    )
    print(
        "  power-grid-model's bare load flows, one thread: "
        f"{peer:.1f} s; the night takes {seconds / peer:.1f} times that"
    )
    print(
        "  the workers' seconds:",
        ", ".join(f"{kind} {spent:.1f}" for kind, spent in stages.items()),
    )
    grown = nights.stored_bytes() - before
    print(
        "  bytes a consumer and day:",
        ", ".join(f"{name} {size / nights.consumers:,.0f}" for name, size in grown.items()),
    )
    if whole:
        nights.night(nights.late_upload)
        print(f"  a late upload during the night is solved in {nights.late_seconds:.1f} s")
        crowded = nights.night(nights.crowd)[0]
        times = sorted(time for _, time in nights.answers)
        statuses = dict(Counter(status for status, _ in nights.answers))
        print(
            f"  with {CLIENTS} clients: {crowded:.1f} s; statuses {statuses}; median "
            f"{statistics.median(times):.2f} s, slowest {times[-1]:.2f} s"
        )
        print(f"  the largest process peaked at {nights.peak_mb():,.0f} MB")
        nights.site.kill(nights.workers[0])
        alone = nights.night()[0]
        print(f"  one worker: {alone:.1f} s, so two are {alone / seconds:.2f} times as fast")
    return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--consumers", type=int, default=100_000)
    consumers = parser.parse_args().consumers
    times = []
    postgres = Postgres()
    redis = Redis()
    try:
        for size in (consumers // 10, consumers):
            with (
                tempfile.TemporaryDirectory() as folder,
                Site(folder, DATABASE_URL=postgres.new_database(), REDIS_URL=redis.url) as site,
            ):
                times.append(measure(Nights(site, size), size == consumers))
        print(f"Ten times the consumers take {times[1] / times[0]:.1f} times as long")
    finally:
        postgres.close()
        redis.stop()


if __name__ == "__main__":
    main()
