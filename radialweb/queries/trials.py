"""A what-if trial: the changes that were tried, and the figures before and after them."""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from django.db.models import QuerySet

from radialweb.advice.stored import TimeChart, TrialResult
from radialweb.jobs.models import Job
from radialweb.queries import visible
from radialweb.queries.visible import Asker
from solver.interface import HOURS_A_YEAR, Change

# By the kind of change. The names in braces are its keys.
_SENTENCES = {
    "move": "Consumer {consumer} moves to phase {phase}",
    "switch": "Line {pillar}–{other_pillar} is",
    "source": "The source is set to {voltage_pu:g} pu",
    "hold": "The source is set so that pillar {pillar} averages {voltage_v:g} V",
    "capacitor": "A capacitor of {size:g} kvar at pillar {pillar}",
    "load": "A steady load of {size:g} kW at pillar {pillar}",
    "solar": "A solar array of {size:g} kWp at pillar {pillar}, under a clear sky",
}


class BeforeAndAfter(NamedTuple):
    """None is unknown, as where no step has a solution."""

    before: float | None
    after: float | None

    @property
    def change(self) -> float | None:
        if self.before is None or self.after is None:
            return None
        return self.after - self.before


@dataclass(frozen=True)
class Comparison:
    first_day: date
    last_day: date
    hours: float  # that were solved
    figures: dict[str, BeforeAndAfter]  # named as by the solver's `compare`
    voltage_chart: TimeChart
    loss_chart: TimeChart

    @property
    def yearly_change_kwh(self) -> float | None:
        """The rise in the losses, if the whole year were like these hours."""
        change_kwh = self.figures["loss_kwh"].change
        if change_kwh is None:
            return None
        return change_kwh * HOURS_A_YEAR / self.hours


def trial_jobs(user: Asker) -> QuerySet[Job]:
    return visible.jobs(user).filter(kind="what_if")


def comparison_of(trial: Job) -> Comparison | None:
    """None until the trial has ended with a result."""
    result: TrialResult = trial.result
    if trial.active or "figures" not in result:
        return None
    return Comparison(
        first_day=date.fromisoformat(result["first_day"]),
        last_day=date.fromisoformat(result["last_day"]),
        hours=result["hours"],
        figures={name: BeforeAndAfter(*pair) for name, pair in result["figures"].items()},
        voltage_chart=result["voltage"],
        loss_chart=result["loss"],
    )


def changes_in_words(trial: Job) -> list[str]:
    return [_in_words(change) for change in trial.parameters["changes"]]


def _in_words(change: Change) -> str:
    sentence = _SENTENCES[change["kind"]].format_map(change)
    if change["kind"] == "switch":
        sentence += " opened" if change.get("open") else " closed"
    adds_something = "size" in change
    if adds_something and change.get("phase"):
        sentence += f", on phase {change['phase']}"
    return sentence
