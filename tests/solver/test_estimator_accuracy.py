"""The default estimator against OpenDSS, on drawn networks with 40 % smart meters."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pytest

import solver
from solver.balance import balances
from solver.network.records import DEFAULT_VOLTAGE_SD_V
from tests.support.by_hand import codes
from tests.support.opendss_truth import Truth, drawn
from tests.support.shared import rms

STYLES = ("town", "suburb", "country")
SEEDS = (1, 2, 3)


class Trial(NamedTuple):
    result: solver.Result
    truth: Truth

    @property
    def voltage_errors(self):
        return (self.result.voltage_v - self.truth.voltage_v).ravel()

    @property
    def voltage_scores(self):
        return self.voltage_errors / self.result.voltage_sd_v.ravel()

    @property
    def line_loss_kwh(self):
        """(step,)"""
        in_lines = [account.part != "transformer" for account in self.result.accounts]
        return self.result.loss_kwh[:, in_lines].sum(axis=1)

    @property
    def line_loss_error(self):
        return self.line_loss_kwh.sum() / self.truth.line_loss_kwh.sum() - 1


@cache
def trial(seed, style, smart_share=0.4, estimator="auto"):
    case, truth = drawn(seed, style, consumers=60, days=1, smart_share=smart_share)
    return Trial(solver.solve(case, estimator=estimator), truth)


def voltage_errors(style, estimator="auto"):
    return np.concatenate([trial(seed, style, 0.4, estimator).voltage_errors for seed in SEEDS])


@pytest.mark.parametrize("style", STYLES)
def test_voltages_are_nearer_the_truth_than_a_smart_meter_at_every_pillar_would_be(style):
    assert rms(voltage_errors(style)) < DEFAULT_VOLTAGE_SD_V


@pytest.mark.parametrize("style", STYLES)
def test_voltages_beat_those_of_a_method_that_leaves_the_smart_meters_voltages_unused(style):
    assert rms(voltage_errors(style)) < rms(voltage_errors(style, "profile"))


@pytest.mark.parametrize("style", STYLES)
def test_voltage_bands_hold_about_95_percent(style):
    """Those that held 90 % or 99 % would be a sixth too narrow, or a third too wide."""
    scores = np.concatenate([trial(seed, style).voltage_scores for seed in SEEDS])
    assert 0.90 <= np.mean(np.abs(scores) <= 1.96) <= 0.99


@pytest.mark.parametrize("style", STYLES)
def test_voltages_are_not_biased(style):
    """A bias of a quarter of the scatter would add 3 % to the root mean square."""
    errors = voltage_errors(style)
    assert abs(errors.mean()) < errors.std() / 4


@pytest.mark.parametrize("style", STYLES)
def test_sound_records_and_meters_raise_no_alarm(style):
    """A few thousand readings hold none that is five standard deviations out."""
    assert codes(trial(1, style).result) == []


def test_with_every_load_read_the_line_loss_is_as_good_as_one_reading():
    """A power that is 0.5 % off gives a loss that is 1 % off."""
    assert abs(trial(1, "suburb", smart_share=1).line_loss_error) < 0.01


def test_line_losses_beat_those_of_profiles_which_smooth_the_peaks_away():
    auto = [trial(seed, style).line_loss_error for style in STYLES for seed in SEEDS]
    profile = [
        trial(seed, style, 0.4, "profile").line_loss_error for style in STYLES for seed in SEEDS
    ]
    assert rms(auto) < rms(profile)


def test_the_band_of_a_days_loss_holds_the_truth():
    """Nine bands of 95 % miss three times or more in under 1 % of draws."""
    scores = []
    for style in STYLES:
        for seed in SEEDS:
            day = trial(seed, style)
            (balance,) = balances(day.result)
            sd_kwh = balance.summed_loss_sd(-1, slice(None)) * day.result.case.hours
            scores.append((day.line_loss_kwh.sum() - day.truth.line_loss_kwh.sum()) / sd_kwh)
    assert np.sum(np.abs(scores) > 1.96) < 3
