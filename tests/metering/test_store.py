import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from radialweb.files.meters.data import Series
from radialweb.files.writing import readings_frame
from radialweb.metering import load
from radialweb.metering.models import ReadingDay
from radialweb.metering.packing import Packed, cut_at_midnight, day_starts, merge, pack, unpack
from tests.support import tiny
from tests.support.stored import upload


@st.composite
def days(draw):
    length, shift = draw(st.sampled_from([1, 7, 15, 30, 60])), draw(st.sampled_from([0, 0, 4]))
    slots = np.array(sorted(draw(st.sets(st.integers(0, min(1430 // length - 1, 50)), min_size=1))))
    values, flags = (
        draw(st.lists(kind, min_size=len(slots), max_size=len(slots)))
        for kind in (st.integers(0, 3), st.booleans())
    )
    return Series.of(0, slots * length + shift, length, values, flags, 0)


def packed(series):
    return next(pack(series, day_starts(series)))


def by_minute(series):
    return {
        minute: (value, flag)
        for start, length, value, flag in zip(*series[1:5], strict=True)
        for minute in range(start, start + length)
    }


@given(days(), days())
def test_newer_values_win_unless_they_are_estimates_of_measured_ones(old, new):
    was = by_minute(old)
    wanted = was | {
        minute: entry
        for minute, entry in by_minute(new).items()
        if not entry[1] or was.get(minute, (0, True))[1]
    }
    merged = merge(packed(old), packed(new))
    assert by_minute(unpack([merged[0] if merged else packed(old)], [0], [0])) == wanted
    changed = [minute for minute in wanted if wanted[minute] != was.get(minute)]
    assert (merged and merged[1:]) == ((min(changed), max(changed)) if changed else None)


def test_the_stored_format():
    """Every later version must read these bytes."""
    regular = Packed(bytes.fromhex("0000803f0000c07f"), b"\0\0", b"")
    named = Packed(bytes.fromhex("00000040"), b"\1", bytes.fromhex("1e000f00"))
    series = unpack([regular, named], [0, 0], [1, 2])
    assert [column.tolist() for column in series[1:5]] == [
        [1440, 2910],
        [720, 15],
        [1, 2],
        [False, True],
    ]


def test_a_reading_across_midnight_is_cut_there():
    cut = cut_at_midnight(Series.of(0, np.array([1410]), 60, [2], False, 0))
    assert (cut.start.tolist(), cut.minutes.tolist(), cut.value.tolist()) == (
        [1410, 1440],
        [30, 30],
        [2, 2],
    )


def stored_power():
    return readings_frame(load.readings(["M1"], *load.ALL_TIME))["p_kw"].to_list()


@pytest.mark.django_db
def test_a_day_is_one_row_and_a_correction_may_change_sign():
    upload(tiny.readings([2], 2, meters=["M1"]))
    assert ReadingDay.objects.count() == 2
    for power in (-3, 4):
        upload(f"meter_id,timestamp,p_kw\nM1,2026-01-12T01:00Z,{power}\n")
        assert stored_power() == [2, power] + [2] * 46


@pytest.mark.django_db
def test_an_estimate_only_fills_gaps():
    upload("meter_id,timestamp,p_kw\nM1,2026-01-12T00:00Z,1\n")
    upload(
        "meter_id,timestamp,p_kw,quality\nM1,2026-01-12T00:00Z,5,estimated\nM1,2026-01-12T01:00Z,6,estimated\n"
    )
    assert stored_power() == [1, 6]
    upload("meter_id,timestamp,p_kw\nM1,2026-01-12T01:00Z,2\n")
    assert stored_power() == [1, 2]
