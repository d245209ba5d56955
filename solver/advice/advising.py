"""All the advice for a case, each kind building on the ones before it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from solver.advice.compliance import EN_50160, Week, weekly
from solver.advice.meters import Suspect
from solver.advice.moves import Move, find_moves
from solver.advice.phases import PhaseFinding, find_phases
from solver.advice.placement import Placement, place_meters
from solver.advice.replay import Replay, line_loss_kwh
from solver.advice.source import SourceAdvice, advise_source
from solver.advice.suspects import as_billed, find_suspects
from solver.advice.unaccounted import Unaccounted, find_unaccounted
from solver.case import Case
from solver.problems import InputError, Problem, count, some
from solver.profiles.learn import with_profiles
from solver.profiles.model import HOURS_A_YEAR
from solver.result import solutions_of
from solver.solving import solve

# For savings to say much about a year. A judgement: a day or two may be all weekend.
LEAST_DAYS = 3
# The metered share of the energy above which the rest is not worth a caveat.
FULLY_METERED = 0.999


@dataclass(frozen=True)
class Advice:
    """For one substation."""

    case: Case  # with the phases found and the suspect meters mended
    replay: Replay
    phases: list[PhaseFinding]
    suspects: list[Suspect]
    unaccounted: list[Unaccounted]
    moves: list[Move]
    source: SourceAdvice
    weeks: list[Week]
    placement: list[Placement]
    line_loss_kwh: float  # over the steps that converged
    metered_share: float
    findings: list[Problem]  # the solver's own, and then the limits of this advice

    @property
    def to_year(self) -> float:
        """The factor from this period's energy to a year's, if the year were all like it."""
        solved_hours = len(self.replay.case.timestamps) * self.case.hours
        return HOURS_A_YEAR / solved_hours


def advise(
    case: Case,
    limits: tuple[float, float] = EN_50160,
    progress: Callable[[str], None] = lambda _: None,
) -> Iterator[Advice]:
    """The advice for each substation in turn.

    `limits` are the lowest and the highest voltage in per unit. `progress` is told the name of each
    stage as it starts. Raises `InputError` if no step of a substation has a solution.
    """
    if not len(case.timestamps):
        solve(case)  # which refuses it, and says why
    case = with_profiles(case)
    for network in case.network.by_substation():
        yield _advise_substation(replace(case, network=network), limits, progress)


def _advise_substation(
    case: Case, limits: tuple[float, float], progress: Callable[[str], None]
) -> Advice:
    progress("Checking phases")
    phases = find_phases(case)
    corrections = {finding.number: finding.found for finding in phases if finding.is_correction}
    case = replace(case, network=case.network.with_phases(corrections))

    progress("Checking meters")
    suspects, case = find_suspects(case)
    result = solve(case)
    if not result.converged.any():
        raise InputError(result.findings)

    progress("Looking for unaccounted energy")
    billed_case = as_billed(case, suspects)
    billed_result = result if billed_case is case else solve(billed_case)
    unaccounted, unchecked_feeders = find_unaccounted(billed_result)

    progress("Trying phase moves")
    replay = Replay.of(result)
    (solution,) = solutions_of(result)
    converged = result.converged[:, 0]
    advice = Advice(
        case=case,
        replay=replay,
        phases=phases,
        suspects=suspects,
        unaccounted=unaccounted,
        moves=find_moves(replay),
        source=advise_source(replay, *limits),
        weeks=weekly(result, *limits),
        placement=place_meters(solution.situation),
        line_loss_kwh=float(line_loss_kwh(result)[converged].sum()),
        metered_share=result.metered_share,
        findings=[finding for finding in result.findings if "set_aside" not in finding.code],
    )
    for caveat in _caveats(advice, unchecked_feeders):
        advice.findings.append(replace(caveat, subject=advice.source.substation))
    return advice


def _caveats(advice: Advice, unchecked_feeders: list[str]) -> Iterator[Problem]:
    """What the advice rests on, and what the data could not tell."""
    yield from _phase_caveats(advice.phases)

    if unchecked_feeders:
        yield Problem(
            "thin_data",
            f"Unaccounted energy cannot be told for feeder {some(unchecked_feeders)}.",
            "That takes a head meter, and readings or bills for every consumer.",
            severity="info",
        )

    days = len(advice.case.timestamps) * advice.case.hours / 24
    if days < LEAST_DAYS:
        yield Problem(
            "thin_data",
            f"The data covers {count(days, 'day')}, which is too thin to say much about a year.",
            severity="warning",
        )

    if advice.moves and advice.metered_share < FULLY_METERED:
        yield Problem(
            "thin_data",
            "Savings rest partly on estimated loads: "
            f"{100 * advice.metered_share:.0f} % of the energy was metered.",
            severity="info",
        )

    if any(week.indicative for week in advice.weeks):
        yield Problem(
            "indicative",
            "Compliance is only indicative: the standard takes a full week of 10-minute means, "
            f"and this is {count(days, 'day')} of {advice.case.interval_minutes}-minute data.",
            severity="info",
        )

    if not advice.source.feasible:
        yield _no_feasible_source(advice.source)


def _phase_caveats(phases: list[PhaseFinding]) -> Iterator[Problem]:
    corrections = sum(finding.is_correction for finding in phases)
    if corrections:
        difference = f"{corrections:,} of them differ from the records"
    else:
        difference = "none differs from the records"
    yield Problem(
        "on_found_phases",
        f"All other advice is worked out on the found phases; {difference}.",
        severity="info",
    )

    unchecked = sum(finding.confidence == 0 for finding in phases)
    if unchecked:
        yield Problem(
            "thin_data",
            f"The phase of {unchecked:,} of {count(len(phases), 'consumer')} cannot be checked: "
            "the data is too thin.",
            "That takes a day or more of voltage readings from the consumer's own meter.",
            severity="info",
        )


def _no_feasible_source(source: SourceAdvice) -> Problem:
    return Problem(
        "no_feasible_source",
        f"No source voltage keeps '{source.substation}' within the limits: "
        f"pillar '{source.lowest.pillar}' falls to {source.lowest.voltage_v:,.1f} V, "
        f"while pillar '{source.highest.pillar}' rises to {source.highest.voltage_v:,.1f} V.",
        "Rebalance the phases, or strengthen the line to that pillar.",
        severity="warning",
    )
