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


def report(name, seconds, ours, remark=""):
    print(f"  {name:34} {1e3 * seconds:8.1f} ms, {seconds / ours:5.1f} times as long{remark}")


def with_flows(case):
    result = solver.solve(case)
    return result.voltage_v, result.current_a[..., :3], result.line_loss_kwh


def every_flow(case, grid):
    """Both are asked for the same outputs, and their answers are compared."""
    print("With every voltage, and every line's currents and loss")
    ours = best(lambda: with_flows(case), 30)
    report("radialweb", ours, ours)
    afresh = best(lambda: with_flows(replace(case, network=replace(case.network))), 10)
    report("radialweb, building its model too", afresh, ours)
    volts, amperes, loss_kwh = with_flows(case)
    their_volts, their_amperes, their_loss_w = grid.voltages_and_flows()
    apart = (
        f", within {np.abs(their_volts - volts).max():.0e} V,"
        f" {np.abs(their_amperes - amperes).max():.0e} A"
        f" and {np.abs(their_loss_w - 1e3 * loss_kwh / case.hours).max():.0e} W"
    )
    report("power-grid-model", best(grid.voltages_and_flows, 3), ours, apart)


def every_loss(case, grid):
    print("With every voltage, and every line's loss")
    ours = best(lambda: solver.solve(case).line_loss_kwh, 30)
    report("radialweb", ours, ours)
    report("power-grid-model", best(grid.voltages_and_powers, 3), ours)


def voltages_alone(case, grid):
    result = solver.solve(case)
    steps = len(case.timestamps)
    four_wires = OpenDss.of(case.network, power_of(result), 1)
    three_wires = OpenDss(
        f'compile "{shared.SHARED / "opendss/ieee-european-lv/Master.dss"}"',
        "batchedit load..* vminpu=0.1 vmaxpu=2",
        "set mode=yearly stepsize=1m number=1 tolerance=1e-8",
    )
    peers = {
        "power-grid-model": grid.voltages,
        "OpenDSS, three wires": lambda: three_wires.voltages(result.pillars, steps),
        "OpenDSS, four wires": lambda: four_wires.voltages(result.pillars, steps),
    }
    print("With every voltage alone; radialweb always adds each feeder's losses")
    ours = best(lambda: solver.solve(case), 30)
    report("radialweb", ours, ours)
    for name, work in peers.items():
        apart = np.abs(work() - result.voltage_v).max()
        report(name, best(work, 2), ours, f", within {apart:.0e} V")


def against_peers():
    case = shared.case("cases/ieee-european-lv")
    grid = PowerGridModel(case.network, power_of(solver.solve(case)))
    print(f"ieee-european-lv, {len(case.timestamps):,} steps, one thread")
    every_flow(case, grid)
    every_loss(case, grid)
    voltages_alone(case, grid)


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
        longer = timed(10 * pillars, 480) / base
        later = timed(pillars, 4800) / base
        print(f"A chain of {pillars:,} loaded pillars, 480 steps: {1e3 * base:.0f} ms")
        print(
            f"  ten times the pillars: {longer:.1f} times as long; "
            f"ten times the steps: {later:.1f} times"
        )


def estimating():
    case = shared.case("studies/village-partial")
    result = solver.solve(case)
    dss = OpenDss.of(case.network, power_of(result), case.interval_minutes)
    ours = best(lambda: solver.solve(case).voltage_sd_v, 5)
    theirs = best(lambda: dss.voltages(result.pillars, len(case.timestamps)), 3)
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
    start = time.perf_counter()
    process = subprocess.Popen(command, **named)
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
        assert status == 0, label
        print(f"{label}: peak {megabytes:,.0f} MB")


if __name__ == "__main__":
    memory()  # first, as a child's peak starts from its parent's size
    against_peers()
    scaling()
    estimating()
