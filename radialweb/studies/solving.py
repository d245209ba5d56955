"""Solving one substation's day, and storing the result."""

from datetime import date, timedelta
from typing import Any, NamedTuple

from django.utils.timezone import now

from radialweb import __version__
from radialweb.jobs.attempt import Attempt
from radialweb.jobs.problems import as_rows
from radialweb.metering import load
from radialweb.networks.layouts import assemble
from radialweb.networks.models import Span, Substation
from radialweb.networks.revisions import revision_on, spans_on
from radialweb.preferences.models import Preferences
from radialweb.studies import detail, summaries
from radialweb.studies.cases import case_for
from radialweb.studies.models import HAS_RESULT, Detail, FeederDay, Status, SubstationDay
from radialweb.studies.outcome import Outcome, outcome_of
from solver.calendar import day_bounds
from solver.interface import Network, solve
from solver.problems import Problem


class Method(NamedTuple):
    estimator: str
    flow: str = "sweep"
    chosen: bool = False


def failure(*problems: Problem) -> Outcome:
    return Outcome(
        {"status": Status.FAILED, "note": str(problems[0]), "findings": as_rows(problems[:50])},
        {},
        None,
    )


class Solver:
    """Solves days of one substation. Read a day's version before solving it, and hand that to `store`."""

    def __init__(self, substation: Substation, attempt: Attempt) -> None:
        self.substation, self.attempt = substation, attempt
        self._network: tuple[int, Network] | None = None

    def span(self, day: date) -> Span | None:
        return spans_on(day).filter(substation=self.substation).select_related("layout").first()

    def solve(self, span: Span | None, day: date, method: Method) -> Outcome | None:
        """None if there is nothing to solve. Raises `InputError` if the method cannot be used."""
        if not span:
            return None
        if not self._network or self._network[0] != span.layout_id:
            self._network = (span.layout_id, assemble(self.substation.network.name, [span.layout]))
        network, preferences = self._network[1], Preferences.load()
        if not (case := case_for(network, day, day, preferences.rules)):
            return None
        start, end = day_bounds(day, network.substations[0].timezone)
        result = solve(case, flow=method.flow, estimator=method.estimator)
        outcome = outcome_of(result, end - start, preferences.limits, load.smart(network.meter_ids))
        outcome.substation |= {
            "low_limit_pu": preferences.low_limit_pu,
            "high_limit_pu": preferences.high_limit_pu,
        }
        return outcome

    def is_frozen(self, row: SubstationDay) -> bool:
        """A result whose readings have been deleted for their age cannot be made again."""
        preferences = Preferences.load()
        keep = preferences.keep_reading_days
        return bool(
            keep
            and row.status in HAS_RESULT
            and row.day <= preferences.today() - timedelta(keep - 1)
        )

    def keep(self, row: SubstationDay) -> None:
        same = SubstationDay.objects.filter(pk=row.pk, inputs_version=row.inputs_version)
        same.update(solved_version=row.inputs_version, changed_at=now())

    def store(
        self, read: SubstationDay, span: Span | None, method: Method, outcome: Outcome | None
    ) -> None:
        """If the inputs changed meanwhile, the result is dropped: that change has queued the day again."""
        with self.attempt.storing():
            rows = SubstationDay.objects.select_for_update().filter(
                pk=read.pk, inputs_version=read.inputs_version
            )
            row = rows.only("solved_version").first()
            if not row or (not method.chosen and row.solved_version == read.inputs_version):
                return
            summaries.note([read.day])
            if not outcome or not span:
                row.delete()
                return
            about: dict[str, Any] = {
                "inputs_version": read.inputs_version,
                "solved_version": read.inputs_version,
                "solved_at": now(),
                "layout": span.layout,
                "revision": revision_on(self.substation.network, read.day).number,
                "product_version": __version__,
            }
            row = SubstationDay(
                pk=read.pk,
                substation=self.substation,
                day=read.day,
                **about,
                **method._asdict(),
                **outcome.substation,
            )
            row.save(force_update=True)
            FeederDay.objects.filter(parent=row).delete()
            Detail.objects.filter(parent=row).delete()
            feeders = {feeder.name: feeder for feeder in self.substation.feeders.all()}
            FeederDay.objects.bulk_create(
                FeederDay(parent=row, feeder=feeders[name], day=row.day, **totals)
                for name, totals in outcome.feeders.items()
            )
            if outcome.detail:
                Detail.objects.create(parent=row, format=detail.FORMAT, arrays=outcome.detail)
