from argparse import ArgumentParser, Namespace
from pathlib import Path

import numpy as np

from radialweb.cli.common import add_reading_options, reading_options, show_problems
from radialweb.files.cases import cases_in
from radialweb.files.output import Folder
from solver.interface import ESTIMATORS, FLOWS, Case, in_pieces, solve
from solver.problems import InputError, Problem, count


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "folder", type=Path, help="a case: a folder, zip file or workbook of tables"
    )
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="where to write the results"
    )
    parser.add_argument("--flow", choices=FLOWS, default="sweep")
    parser.add_argument("--estimator", choices=ESTIMATORS, default="auto")
    add_reading_options(parser)


def main(given: Namespace) -> None:
    cases = cases_in(given.folder, reading_options(given))
    refused: list[Problem] = []
    with Folder(given.out) as folder:
        for case in cases:
            try:
                _solve(case, folder, given)
            except InputError as error:  # one network of a fleet does not stop the others
                refused += error.problems
    if refused:
        raise InputError(refused)


def _solve(case: Case, folder: Folder, given: Namespace) -> None:
    findings: dict[Problem, None] = {}
    loss = energy = metered = failed = 0.0
    for piece in in_pieces(case):
        result = solve(piece, flow=given.flow, estimator=given.estimator)
        folder.write_result(result)
        findings |= dict.fromkeys(result.findings)
        size = float(np.abs(np.nan_to_num(result.load_p_kw)).sum())
        loss, energy, metered = (
            loss + float(np.nansum(result.loss_kwh)),
            energy + size,
            metered + size * result.metered_share,
        )
        failed += (~result.converged).any(axis=1).sum()
    name = case.network.name
    share = (
        f"{100 * metered / energy if energy else 100:.1f} % of the consumers' energy was metered."
    )
    folder.write_findings(
        [*findings, Problem("metered_share", share, subject=name, severity="info")], name
    )
    show_problems(findings)
    steps = f"{count(len(case.timestamps), 'step')} of {count(case.interval_minutes, 'minute')}"
    total = f"{loss:,.3f} kWh lost" if failed < len(case.timestamps) else "no result"
    print(
        f"{name}: {total} in {steps}"
        + (f", not counting {failed:,.0f} that did not converge." if failed else "."),
        share,
    )
