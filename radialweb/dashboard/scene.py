"""One substation's results over a period, as its pages need them."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from django.http import HttpRequest

from radialweb.dashboard.page import link, preferences_of
from radialweb.dashboard.period import Period, day_in
from radialweb.networks.layouts import source_of
from radialweb.networks.models import Layout, Line, Pillar, Substation
from radialweb.networks.revisions import layout_on
from radialweb.studies import totals
from radialweb.studies.detail import DayDetail, detail_of
from radialweb.studies.models import HAS_RESULT, SubstationDay
from radialweb.studies.wording import AVERAGING
from solver.arrays import Floats, Ints, ints
from solver.interface import Conductor, conductor_matrix
from solver.problems import some


class Plan:
    """A layout's pillars and lines, in the order of a result's arrays."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.source = layout, source_of(layout)
        self.pillars: list[Pillar] = list(layout.pillars.order_by("pk"))
        self.index = {pillar.pillar: k for k, pillar in enumerate(self.pillars)}
        self.parent = [self.index.get(pillar.parent, -1) for pillar in self.pillars]

    @cached_property
    def lines(self) -> list[Line]:
        return list(self.layout.lines.order_by("pk"))

    @cached_property
    def far_end(self) -> Ints:
        """For each line, the pillar that it feeds; -1 if it is open."""
        return ints(
            [
                -1 if line.open else max(self.index[line.from_pillar], self.index[line.to_pillar])
                for line in self.lines
            ]
        )

    @cached_property
    def ampacity(self) -> Floats:
        rated = {row["conductor"]: row["ampacity_a"] for row in self.layout.conductors}
        return np.array([rated.get(line.conductor) for line in self.lines], float)

    @cached_property
    def distance(self) -> tuple[Floats, str]:
        """From the busbar to each pillar: in metres, or in ohms where lengths are not known."""
        closed = [
            (line, end) for line, end in zip(self.lines, self.far_end, strict=True) if end >= 0
        ]
        in_metres = all(line.length_m is not None for line, _ in closed)
        per_m = {
            row["conductor"]: conductor_matrix(Conductor(**row)).real.diagonal()[:3].max() / 1e3
            for row in self.layout.conductors
        }
        total = np.zeros(len(self.pillars))
        for line, end in closed:
            total[end] = (
                (line.length_m or 0)
                if in_metres
                else line.r_ohm or per_m.get(line.conductor, 0) * (line.length_m or 0)
            )
        for k, parent in enumerate(self.parent):
            total[k] += total[parent] if parent >= 0 else 0
        return (
            total,
            "Distance from the substation (m)"
            if in_metres
            else "Resistance from the substation (Ω)",
        )


class Scene:
    def __init__(self, request: HttpRequest, substation: Substation, **period: int) -> None:
        self.request, self.substation, self.preferences = (
            request,
            substation,
            preferences_of(request),
        )
        today = self.preferences.today()
        self.period = Period.of(
            request, totals.latest_day(substation.days.all(), today), today, **period
        )
        self.days = list(
            substation.days.filter(day__range=self.period.range).defer("findings").order_by("day")
        )
        self.solved = [day for day in self.days if day.status in HAS_RESULT]
        self.zone = substation.timezone

    def url(self, name: str, key: int | None = None, /, **query: Any) -> str:
        return link(name, key or self.substation.pk, **self.period.query | query)

    def focus(self, worst: Callable[[], SubstationDay | None] | None = None) -> DayDetail | None:
        """The day that is shown step by step: the chosen one, or else the one with the lowest voltage."""
        chosen = next((day for day in self.solved if day.day == day_in(self.request, "day")), None)
        return detail_of(
            chosen
            or (
                worst()
                if worst
                else min(self.solved, key=lambda day: day.lowest_pu or 0, default=None)
            )
        )

    @cached_property
    def layout(self) -> Layout:
        return layout_on(self.substation, self.period.last)

    def limits_v(self, layout: Layout, day: SubstationDay | None = None) -> tuple[float, float]:
        """Those that the day was judged by."""
        low, high = (day.low_limit_pu, day.high_limit_pu) if day else (None, None)
        nominal_v = source_of(layout).phase_voltage_v
        return nominal_v * (low or self.preferences.low_limit_pu), nominal_v * (
            high or self.preferences.high_limit_pu
        )

    def series(self, table: str, name: str, *arrays: str) -> tuple[Ints, list[Floats]]:
        """One pillar's or consumer's part of some arrays over the whole period, with a gap where a day is missing."""
        minutes, parts, places = list[Ints](), list[list[Floats]](), dict[int, list[str]]()
        for day in self.solved:
            if not (detail := detail_of(day)):
                continue
            if detail.layout.pk not in places:
                rows = getattr(detail.layout, table).order_by("pk")
                places[detail.layout.pk] = list(
                    rows.values_list("pillar" if table == "pillars" else "number", flat=True)
                )
            if name in (names := places[detail.layout.pk]):
                own = [detail[array][names.index(name)].astype(float) for array in arrays]
                if minutes and detail.minutes[0] - minutes[-1][-1] > 60:
                    minutes.append(minutes[-1][-1:] + 1)
                    parts.append([np.full_like(values[..., :1], np.nan) for values in own])
                minutes.append(detail.minutes)
                parts.append(own)
        if not minutes:
            return ints([]), []
        return np.concatenate(minutes), [
            np.concatenate(column, axis=-1) for column in zip(*parts, strict=True)
        ]

    @property
    def notices(self) -> list[tuple[str, str]]:
        """(status, sentence) for whatever makes the figures less than they seem."""
        found = []
        if stale := sum(day.stale for day in self.days):
            found.append(
                (
                    "stale",
                    f"The data or the network changed for {stale} of these days. They are being solved again.",
                )
            )
        notes: dict[tuple[str, str], list[str]] = {}
        for day in self.days:
            if day.note:
                notes.setdefault((day.status, day.note), []).append(str(day.day))
        found += [
            (status, f"{some(days, 3)}: {note}") for (status, note), days in list(notes.items())[:4]
        ]
        found += [("doubtful", f"{day.day}: {day.doubt}") for day in self.solved if day.doubt][-1:]
        if 0 < len(self.solved) < self.period.length:
            found.append(
                (
                    "incomplete",
                    f"Only {len(self.solved)} of the {self.period.length} days have a result. "
                    "The others are not counted.",
                )
            )
        return found

    @property
    def method(self) -> str:
        def listed(name: str) -> str:
            return some(map(str, sorted({getattr(day, name) for day in self.solved})))

        return (
            f"Solved in steps of {listed('interval_minutes')} minutes by {listed('estimator')} and "
            f"{listed('flow')}, on revision "
            f"{listed('revision')} of the network. A ± is a 95 % band, "
            f"and assumes that the records are right. {AVERAGING}"
        )
