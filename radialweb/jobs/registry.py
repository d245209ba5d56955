"""Each app's `handlers` module declares its kinds of job and its periodic duties here."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from django.utils.module_loading import autodiscover_modules

from radialweb.jobs.attempt import Attempt

DAY_SECONDS = 86_400

Handler = Callable[[Attempt], str]  # returns a sentence on what it did
Duty = Callable[[], None]


class Kind(NamedTuple):
    """A kind of job. It does not start while a job of a kind in `after` is active."""

    handler: Handler
    after: tuple[str, ...]


class Schedule(NamedTuple):
    """A duty, and the time from one of its turns to the next."""

    duty: Duty
    seconds: int


_kinds: dict[str, Kind] = {}
_duties: dict[str, Schedule] = {}


def job(kind: str, *, after: tuple[str, ...] = ()) -> Callable[[Handler], Handler]:
    """Declare the handler of a kind of job. It must be safe to run twice.

    The job does not start while one of a kind in `after` is active.
    """

    def register(handler: Handler) -> Handler:
        _kinds[kind] = Kind(handler, after)
        return handler

    return register


def every(seconds: int) -> Callable[[Duty], Duty]:
    """Declare a periodic duty. A duty is quick: it queues a job for anything long.

    The time of its last turn is stored under the function's name, so that name must stay.
    """

    def register(duty: Duty) -> Duty:
        _duties[f"duty {duty.__name__}"] = Schedule(duty, seconds)
        return duty

    return register


def kinds() -> dict[str, Kind]:
    """Every app's kinds of job, by the name in `Job.kind`."""
    _discover()
    return _kinds


def duties() -> dict[str, Schedule]:
    """Every app's duties, by the name of the `Pulse` that holds their last turn."""
    _discover()
    return _duties


@cache
def _discover() -> None:
    autodiscover_modules("handlers")
