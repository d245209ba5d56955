"""All the advice for a case, each kind building on the ones before it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from solver.advice.compliance import EN_50160, Week, weekly
from solver.advice.meters import Suspect, as_billed, find_suspects
from solver.advice.moves import Move, find_moves
from solver.advice.phases import PhaseFinding, find_phases
from solver.advice.placement import Placement, place_meters
from solver.advice.replay import Replay, line_loss_kwh
from solver.advice.source import SourceAdvice, advise_source
from solver.advice.unaccounted import Unaccounted, find_unaccounted
from solver.case import Case
from solver.problems import InputError, Problem, Severity, count, some
from solver.profiles.learn import with_profiles
from solver.profiles.model import HOURS_A_YEAR
from solver.result import solutions_of
from solver.solving import solve

LEAST_DAYS = 3  # for savings to say much about a year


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
    line_loss_kwh: float
    metered_share: float
    findings: list[Problem]

    @property
    def to_year(self) -> float:
        """The factor from this period's energy to a year's, if the year were all like it."""
        return HOURS_A_YEAR / (len(self.replay.case.timestamps) * self.case.hours)


def advise(
    case: Case,
    limits: tuple[float, float] = EN_50160,
    progress: Callable[[str], None] = lambda _: None,
) -> Iterator[Advice]:
    if not len(case.timestamps):
        solve(case)  # for its message
    case = with_profiles(case)
    for network in case.network.by_substation():
        yield _advise(replace(case, network=network), limits, progress)


def _advise(case: Case, limits: tuple[float, float], progress: Callable[[str], None]) -> Advice:
    progress("Checking phases")
    phases = find_phases(case)
    corrected = {
        finding.number: finding.found for finding in phases if finding.found != finding.recorded
    }
    progress("Checking meters")
    suspects, case = find_suspects(replace(case, network=case.network.with_phases(corrected)))
    result = solve(case)
    if not result.converged.any():
        raise InputError(result.findings)
    progress("Looking for unaccounted energy")
    unaccounted, unknown = find_unaccounted(
        result if (billed := as_billed(case, suspects)) is case else solve(billed)
    )
    progress("Trying phase moves")
    replay = Replay.of(result)
    advice = Advice(
        case=case,
        replay=replay,
        phases=phases,
        suspects=suspects,
        unaccounted=unaccounted,
        moves=find_moves(replay),
        source=advise_source(replay, *limits),
        weeks=weekly(result, *limits),
        placement=place_meters(solutions_of(result)[0].situation),
        line_loss_kwh=float(line_loss_kwh(result)[result.converged[:, 0]].sum()),
        metered_share=result.metered_share,
        findings=[finding for finding in result.findings if "set_aside" not in finding.code],
    )
    advice.findings.extend(_caveats(advice, len(corrected), unknown))
    return advice


def _caveats(advice: Advice, corrected: int, unknown: list[str]) -> Iterator[Problem]:
    case, source = advice.case, advice.source

    def say(code: str, message: str, remedy: str = "", severity: Severity = "info") -> Problem:
        return Problem(code, message, remedy, subject=source.substation, severity=severity)

    differ = (
        f"{corrected:,} of them differ from the records"
        if corrected
        else "none differs from the records"
    )
    yield say("on_found_phases", f"All other advice is worked out on the found phases; {differ}.")
    if blind := sum(finding.confidence == 0 for finding in advice.phases):
        share = f"{blind:,} of {count(len(advice.phases), 'consumer')}"
        message = f"The phase of {share} cannot be checked: the data is too thin."
        yield say(
            "thin_data",
            message,
            "That takes a day or more of voltage readings from the consumer's own meter.",
        )
    if unknown:
        remedy = "That takes a head meter, and readings or bills for every consumer."
        yield say(
            "thin_data", f"Unaccounted energy cannot be told for feeder {some(unknown)}.", remedy
        )
    if (days := len(case.timestamps) * case.hours / 24) < LEAST_DAYS:
        yield say(
            "thin_data",
            f"The data covers {count(days, 'day')}, which is too thin to say much about a year.",
            "",
            "warning",
        )
    if advice.moves and advice.metered_share < 0.999:
        yield say(
            "thin_data",
            f"Savings rest partly on estimated loads: {100 * advice.metered_share:.0f} % of the energy was metered.",
        )
    if any(week.indicative for week in advice.weeks):
        message = "Compliance is only indicative: the standard takes a full week of 10-minute means"
        yield say(
            "indicative",
            f"{message}, and this is {count(days, 'day')} of {case.interval_minutes}-minute data.",
        )
    if not source.feasible:
        low, high = source.lowest, source.highest
        message = (
            f"No source voltage keeps '{source.substation}' within the limits: pillar '{low.pillar}' falls to "
            f"{low.voltage_v:,.1f} V, while pillar '{high.pillar}' rises to {high.voltage_v:,.1f} V."
        )
        yield say(
            "no_feasible_source",
            message,
            "Rebalance the phases, or strengthen the line to that pillar.",
            "warning",
        )
