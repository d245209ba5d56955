"""A run: solving a period again, with a chosen method."""

from datetime import date

from radialweb.accounts.models import log_change
from radialweb.jobs.models import Job, Priority
from radialweb.jobs.queue import enqueue
from radialweb.networks.models import Network, Substation
from solver.problems import refuse

MOST_DAYS = 366


def check_period(first: date, last: date, most: int = MOST_DAYS) -> None:
    if first > last:
        raise refuse("bad_period", "The period ends before it starts.", "Swap the dates.")
    if (last - first).days >= most:
        raise refuse(
            "too_large", f"The period is over the limit of {most:,} days.", "Take it in parts."
        )


def start_run(
    first: date,
    last: date,
    estimator: str,
    flow: str,
    who: object,
    network: Network | None = None,
    substation: Substation | None = None,
) -> Job:
    check_period(first, last)
    title = f"Run {substation or network or 'all substations'}, {first} to {last}, by {estimator} and {flow}"
    parameters = {"first": str(first), "last": str(last), "estimator": estimator, "flow": flow}
    scope = {
        "network": network.pk if network else None,
        "substation": substation.pk if substation else None,
    }
    log_change(who, f"Started: {title}")
    priority = (
        Priority.AWAITED + 5 if substation else Priority.REPORT + 5
    )  # after the solves that it would repeat
    return enqueue(
        "run", title, parameters=parameters | scope, priority=priority, requested_by=str(who)
    )
