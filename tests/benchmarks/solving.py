"""The solver and the estimator, beside power-grid-model and OpenDSS."""

import os
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np

import solver
from radialweb.demo.networks import substation
from radialweb.files.opendss.writer import power_of
from solver.solving import in_pieces
from tests.support import cases, shared
from tests.support.peers import OpenDss, PowerGridModel


def best(work, repeats):
    """Seconds, after one run to warm up."""
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def against_peers():
    case = shared.case("cases/ieee-european-lv")
    result, steps = solver.solve(case), len(case.timestamps)
    grid, dss = (
        PowerGridModel(case.network, power_of(result)),
        OpenDss.of(case.network, power_of(result), 1),
    )
    model = shared.SHARED / "opendss/ieee-european-lv/Master.dss"
    native = OpenDss(
        f'compile "{model}"',
        "batchedit load..* vminpu=0.1 vmaxpu=2",
        "set mode=yearly stepsize=1m number=1 tolerance=1e-8",
    )
    ours = best(lambda: solver.solve(case), 30)
    print(f"ieee-european-lv, {steps:,} steps, every voltage and loss, one thread")
    print(f"  radialweb                      {1e3 * ours:8.1f} ms")
    print(
        "  radialweb, with its model built "
        f"{1e3 * best(lambda: solver.solve(replace(case, network=replace(case.network))), 10):7.1f} ms"
    )
    peers = {
        "power-grid-model": grid.voltages,
        "OpenDSS, three wires": lambda: native.voltages(result.pillars, steps),
        "OpenDSS, four wires": lambda: dss.voltages(result.pillars, steps),
    }
    for name, work in peers.items():
        apart, theirs = np.abs(work() - result.voltage_v).max(), best(work, 2)
        print(
            f"  {name:30} {1e3 * theirs:8.1f} ms, {theirs / ours:5.0f} times as long, within {apart:.0e} V"
        )


def scaling():
    def timed(pillars, steps):
        case = cases.with_loads(
            cases.chain(pillars, 0.2 / pillars),
            np.random.default_rng(1).uniform(0, 60 / pillars, (pillars, steps)),
        )
        assert solver.solve(case).converged.all()
        return best(lambda: solver.solve(case), 5)

    for pillars in (1000, 5000):  # the smaller one fits the processor's cache, which flatters it
        base = timed(pillars, 480)
        longer, later = timed(10 * pillars, 480) / base, timed(pillars, 4800) / base
        print(f"A chain of {pillars:,} loaded pillars, 480 steps: {1e3 * base:.0f} ms")
        print(
            f"  ten times the pillars: {longer:.1f} times as long; ten times the steps: {later:.1f} times"
        )


def estimating():
    case = shared.case("studies/village-partial")
    result = solver.solve(case)
    dss = OpenDss.of(case.network, power_of(result), case.interval_minutes)
    ours, theirs = (
        best(lambda: solver.solve(case).voltage_sd_v, 5),
        best(lambda: dss.voltages(result.pillars, len(case.timestamps)), 3),
    )
    print(
        f"village-partial, a week: estimated in {ours:.2f} s, "
        f"{ours / theirs:.2f} of OpenDSS's plain load flow ({theirs:.2f} s)"
    )


def long_case(days):
    day = shared.case("cases/ieee-european-lv")
    steps = np.arange(48 * days)
    case = replace(
        day.window(steps * 30 % 1440),
        timestamps=day.timestamps[0] + steps * np.timedelta64(30, "m"),
        interval_minutes=30,
    )
    for piece in in_pieces(case):
        assert solver.solve(piece).converged.all()


def large_substation():
    case = cases.simulated(substation("Large", 5, 3000, "town", "UTC"), days=7)
    assert solver.solve(case).converged.all()


def peak_mb(*command, **named):
    """The exit status, the seconds and the peak memory of a process."""
    start, process = time.perf_counter(), subprocess.Popen(command, **named)
    _, status, usage = os.wait4(process.pid, 0)
    return status, time.perf_counter() - start, usage.ru_maxrss / 1e3


def memory():
    for label, call in (
        (
            "ieee-european-lv in pieces, as the command solves it: 5 weeks of half hours",
            "long_case(35)",
        ),
        ("  the same for a year", "long_case(365)"),
        ("Estimating a week of a substation with 3,000 consumers", "large_substation()"),
    ):
        status, _, megabytes = peak_mb(
            sys.executable, "-c", f"from tests.benchmarks.solving import *; {call}"
        )
        print(f"{label}: peak {megabytes:,.0f} MB" + ", FAILED" * bool(status))


if __name__ == "__main__":
    memory()  # first, as a child's peak starts from its parent's size
    against_peers()
    scaling()
    estimating()
