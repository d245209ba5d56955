"""One pillar's or consumer's steps over a period, joined from its days' detailed results.

Times are minutes since 1970 UTC. Where a day is missing, one step of NaN breaks the series.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from radialweb.networks.models import Layout
from radialweb.queries.days import Days
from radialweb.studies.cases import LONGEST_STEP_MINUTES
from radialweb.studies.detail import detail_of
from solver.arrays import Bools, Floats, Ints
from solver.interface import Origin


class VoltageSeries(NamedTuple):
    minutes: Ints  # (step)
    voltage_v: Floats  # (phase, step)
    sd_v: Floats  # (phase, step)
    unbalance_percent: Floats  # (step)


class LoadSeries(NamedTuple):
    """Each array is (step)."""

    minutes: Ints
    power_kw: Floats
    filled_in: Bools  # from a profile or an estimate, for lack of a reading

    @property
    def known(self) -> Bools:
        return ~np.isnan(self.power_kw)

    @property
    def metered_kw(self) -> Floats:
        """NaN where the power was filled in."""
        return np.where(self.filled_in, np.nan, self.power_kw)


class _Stretch(NamedTuple):
    minutes: Ints
    arrays: list[Floats]  # time is the last axis of each


def voltage_series(days: Days, pillar: str) -> VoltageSeries | None:
    """None if no day's detail has the pillar."""
    arrays = ("voltage_v", "voltage_sd_v", "unbalance_percent")
    whole = _joined(days, pillar, _pillar_names, arrays)
    if whole is None:
        return None
    return VoltageSeries(whole.minutes, *whole.arrays)


def load_series(days: Days, consumer: str) -> LoadSeries | None:
    """None if no day's detail has the consumer."""
    whole = _joined(days, consumer, _consumer_numbers, ("load_kw", "load_origin"))
    if whole is None:
        return None
    power_kw, origin = whole.arrays
    return LoadSeries(whole.minutes, power_kw, filled_in=origin > Origin.METERED)


def _pillar_names(layout: Layout) -> list[str]:
    return list(layout.pillars.order_by("pk").values_list("pillar", flat=True))


def _consumer_numbers(layout: Layout) -> list[str]:
    return list(layout.consumers.order_by("pk").values_list("number", flat=True))


def _joined(
    days: Days, name: str, names_in: Callable[[Layout], list[str]], arrays: Sequence[str]
) -> _Stretch | None:
    """One row of each of the `arrays`. `names_in` names their rows, which vary with the layout."""
    names_by_layout: dict[int, list[str]] = {}
    stretches: list[_Stretch] = []
    for day in days.solved:
        detail = detail_of(day)
        if detail is None:
            continue
        if detail.layout.pk not in names_by_layout:
            names_by_layout[detail.layout.pk] = names_in(detail.layout)
        names = names_by_layout[detail.layout.pk]
        if name not in names:
            continue
        if stretches and detail.minutes[0] - stretches[-1].minutes[-1] > LONGEST_STEP_MINUTES:
            stretches.append(_gap_after(stretches[-1]))
        row = names.index(name)
        values = [detail[array][row].astype(float) for array in arrays]
        stretches.append(_Stretch(detail.minutes, values))

    if not stretches:
        return None
    minutes = np.concatenate([stretch.minutes for stretch in stretches])
    by_array = zip(*(stretch.arrays for stretch in stretches), strict=True)
    return _Stretch(minutes, [np.concatenate(parts, axis=-1) for parts in by_array])


def _gap_after(stretch: _Stretch) -> _Stretch:
    blanks = [np.full_like(values[..., :1], np.nan) for values in stretch.arrays]
    return _Stretch(stretch.minutes[-1:] + 1, blanks)
