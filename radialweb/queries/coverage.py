"""Whether a period's results are complete. Pages and reports share this one rule.

A result is expected only for the days on which a substation or feeder is in service.
"""

from datetime import date

from radialweb.queries import visible
from radialweb.queries.visible import Asker


def days_in_service(user: Asker, substation: int, first: date, last: date) -> int:
    """How many of the days from `first` to `last` should have a result."""
    spans = visible.spans(user).filter(
        substation=substation, first_day__lte=last, last_day__gte=first
    )
    # A substation's spans never overlap.
    return sum(
        (min(end, last) - max(start, first)).days + 1
        for start, end in spans.values_list("first_day", "last_day")
    )
