"""The figures of docs/validation.md, as Markdown tables."""

import json

import numpy as np

import solver
from solver.advice.advising import advise
from solver.solving import ESTIMATORS
from tests.support import shared, trials
from tests.support.shared import SHARED, geometric_mean, rms

METHODS = ("auto", "segments")


def show(title, headings, rows):
    print(f"\n## {title}\n\n| {' | '.join(headings)} |\n|{'---|' * len(headings)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |")


def load_flows():
    for name in sorted(path.parent.name for path in SHARED.glob("cases/*/expected")):
        result = shared.solved(f"cases/{name}")
        volts = np.abs(
            shared.voltage_errors(result, f"cases/{name}")[0]
        ).max() / shared.phase_voltage(result)
        ours, truth, _ = shared.losses(result, f"cases/{name}")
        loss = np.abs(ours.sum(axis=0) - truth.sum(axis=0)).max() / truth.sum()
        yield (
            f"`{name}`",
            len(result.pillars),
            f"{len(result.timestamps):,}",
            f"{volts:.0e}",
            f"{loss:.0e}",
        )


def partial_studies():
    for study in ("village-partial", "australia-partial"):
        for method in ESTIMATORS:
            try:
                result = shared.solved(f"studies/{study}", method)
            except solver.InputError:
                yield f"`{study}`", f"`{method}`", "lacks its meters", "", "", ""
                continue
            errors, sd = shared.voltage_errors(result, f"studies/{study}")
            held = (
                [f"{100 * np.mean(np.abs(errors) <= 1.96 * sd):.1f}", ""]
                if method == "auto"
                else ["", ""]
            )
            if method == "auto":
                scores = shared.daily_loss_scores(f"studies/{study}")
                held[1] = f"{(np.abs(scores) <= 1.96).sum()} of {len(scores)}"
            yield (
                f"`{study}`",
                f"`{method}`",
                f"{rms(errors):.3f}",
                f"{100 * shared.line_loss_error(result, f'studies/{study}'):+.2f}",
                *held,
            )


def beggiato():
    for path in sorted(SHARED.glob("studies/beggiato-*")):
        results = (
            shared.solved(f"studies/{path.name}", method)
            for method in ("interpolate", "match-currents", "auto")
        )
        errors = (
            3**0.5 * np.abs(shared.voltage_errors(result, f"studies/{path.name}")[0]).max()
            for result in results
        )
        yield (
            path.name.removeprefix("beggiato-silent-").replace("-", ", "),
            *(f"{error:.3f}" for error in errors),
        )


def othman():
    ratios = []
    for number in range(1, 25):
        name, trial = f"studies/othman-{number:02d}", trials.trial(number)
        results = [shared.solved(name, method) for method in METHODS]
        volts = [
            1e6 * np.abs(shared.voltage_errors(r, name)[0]).max() / shared.phase_voltage(r)
            for r in results
        ]
        amperes = [
            1e4 * trial.errors(solver.solve(trial.case, estimator=method))[1] for method in METHODS
        ]
        truth = shared.losses(results[0], name)[1].sum(axis=1)
        losses = [100 * np.abs(r.loss_kwh.sum(axis=1) / truth - 1).max() for r in results]
        paper = (
            trials.VOLTAGE_ERROR[number - 1],
            trials.CURRENT_ERROR[number - 1],
            trials.LOSS_ERROR_PERCENT[number - 1],
        )
        ratios.append(np.array([volts, amperes, losses]) / np.array(paper)[:, None])
        yield (
            number,
            paper[0],
            *(f"{v:.0f}" for v in volts),
            paper[1],
            *(f"{a:.0f}" for a in amperes),
            paper[2],
            *(f"{loss:.2f}" for loss in losses),
        )
    means = np.apply_along_axis(geometric_mean, 0, np.array(ratios))
    yield (
        "Over the paper's",
        *(cell for pair in means for cell in ("", *(f"**{ratio:.2f}**" for ratio in pair))),
    )


def othman_unbalanced():
    for number in range(25, 33):
        trial = trials.trial(number)
        errors = [trial.errors(solver.solve(trial.case, estimator=method)) for method in METHODS]
        yield (
            number,
            trials.VOLTAGE_ERROR[number - 1],
            *(f"{1e6 * v:.0f}" for v, _ in errors),
            *(f"{1e4 * a:.0f}" for _, a in errors),
        )


def redrawn():
    """How much the largest error owes to the ten loads that happen to be drawn."""
    for number in (1, 2, 8, 9, 26):
        cells = []
        for method, together in (("auto", False), ("segments", False), ("segments", True)):
            draws = [trials.trial(number, seed, together=together) for seed in range(20)]
            errors = sorted(
                1e6 * trial.errors(solver.solve(trial.case, estimator=method))[0] for trial in draws
            )
            cells.append(f"{errors[0]:.0f} to {errors[-1]:.0f}")
        yield number, trials.VOLTAGE_ERROR[number - 1], *cells


def advice():
    faults = json.loads((SHARED / "studies/village-faults/expected/faults.json").read_text())
    (found,) = advise(shared.case("studies/village-faults"))
    wrong = sum(
        one.found != faults["true_phase"].get(one.number, one.recorded) for one in found.phases
    )
    yield (
        "Phases left wrong",
        f"{len(faults['true_phase'])} wrong records",
        f"{wrong} of {len(found.phases)}",
    )
    yield (
        "Suspect meters",
        "two offsets of 4 V",
        ", ".join(f"{s.problem} {s.size:.2f}" for s in found.suspects),
    )
    for case in faults["under_registering"].values():
        near = min(
            found.unaccounted,
            key=lambda one: shared.metres_between(found.case.network, one.pillar, case["pillar"]),
        )
        away = shared.metres_between(found.case.network, near.pillar, case["pillar"])
        yield (
            "Unaccounted energy",
            f"{case['missing_kwh']} kWh at pillar {case['pillar']}",
            f"{near.energy_kwh:.1f} kWh, {away:.0f} m away",
        )
    yield (
        f"Saving from {len(found.moves)} moves",
        "",
        f"{100 * sum(m.saving_kwh for m in found.moves) / found.line_loss_kwh:.1f} % of line losses",
    )


if __name__ == "__main__":
    show(
        "Load flow",
        ("Case", "Pillars", "Steps", "Voltage (pu)", "Any loss, over the total"),
        load_flows(),
    )
    show(
        "Partly metered",
        (
            "Study",
            "Estimator",
            "Voltage (V rms)",
            "Line losses (%)",
            "Voltages in band (%)",
            "Daily losses in band",
        ),
        partial_studies(),
    )
    show("Beggiato", ("Silent nodes", "`interpolate`", "`match-currents`", "`auto`"), beggiato())
    sides = ("paper", "`auto`", "`segments`")
    show(
        "Othman",
        (
            "Trial",
            *(
                f"{what}: {side}" if side == "paper" else side
                for what in ("Voltage", "Current", "Loss")
                for side in sides
            ),
        ),
        othman(),
    )
    show(
        "Othman, unbalanced",
        ("Trial", "Voltage: paper", *sides[1:], "Current: `auto`", sides[2]),
        othman_unbalanced(),
    )
    show(
        "Twenty draws",
        ("Trial", "Voltage: paper", *sides[1:], "`segments`, P and Q together"),
        redrawn(),
    )
    show("Advice", ("What", "Planted", "Found"), advice())
