"""Each app's `handlers` module declares its kinds of job and its periodic duties here."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from django.utils.module_loading import autodiscover_modules

from radialweb.jobs.attempt import Attempt

Handler = Callable[[Attempt], str]  # returns a sentence on what it did
Duty = Callable[[], None]


class Kind(NamedTuple):
    handler: Handler
    after: tuple[str, ...]


_kinds: dict[str, Kind] = {}
_duties: dict[str, tuple[Duty, int]] = {}


def job(kind: str, *, after: tuple[str, ...] = ()) -> Callable[[Handler], Handler]:
    """The handler must be safe to run twice. It does not start while a job of a kind in `after` is active."""

    def register(handler: Handler) -> Handler:
        _kinds[kind] = Kind(handler, after)
        return handler

    return register


def every(seconds: int) -> Callable[[Duty], Duty]:
    """A duty is quick: it queues a job for anything long."""

    def register(duty: Duty) -> Duty:
        _duties[f"duty {duty.__name__}"] = (duty, seconds)
        return duty

    return register


@cache
def _discover() -> None:
    autodiscover_modules("handlers")


def kinds() -> dict[str, Kind]:
    _discover()
    return _kinds


def duties() -> dict[str, tuple[Duty, int]]:
    _discover()
    return _duties
