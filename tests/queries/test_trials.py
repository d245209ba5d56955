from radialweb.jobs.models import Job
from radialweb.queries.trials import changes_in_words, comparison_of


def trial(before_kwh, after_kwh, state="done"):
    result = {
        "first_day": "2026-01-12",
        "last_day": "2026-01-12",
        "hours": 24,
        "figures": {"loss_kwh": [before_kwh, after_kwh]},
        "voltage": {},
        "loss": {},
    }
    return Job(state=state, result=result)


def test_a_days_saving_is_reckoned_up_to_a_year():
    assert comparison_of(trial(10, 8)).yearly_change_kwh == -2 * 365.25


def test_there_is_no_change_to_tell_where_nothing_has_a_solution():
    assert comparison_of(trial(10, None)).yearly_change_kwh is None


def test_a_trial_that_runs_again_has_no_comparison_yet():
    assert comparison_of(trial(10, 8, state="running")) is None


def test_changes_are_told_in_words():
    changes = [
        {"kind": "move", "consumer": "7", "phase": "b"},
        {"kind": "switch", "pillar": "E", "other_pillar": "W", "open": False},
        {"kind": "load", "pillar": "E", "size": 3.0, "phase": "c"},
    ]
    assert changes_in_words(Job(parameters={"changes": changes})) == [
        "Consumer 7 moves to phase b",
        "Line E–W is closed",
        "A steady load of 3 kW at pillar E, on phase c",
    ]
