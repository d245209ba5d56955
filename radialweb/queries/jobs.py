"""How busy the queue is."""

from django.db.models import Count

from radialweb.jobs.models import State
from radialweb.queries import visible
from radialweb.queries.visible import Asker


def jobs_by_state(user: Asker) -> dict[str, int]:
    """How many jobs are in each state, with 0 for a state that has none."""
    counts = dict(visible.jobs(user).values_list("state").annotate(Count("pk")).order_by())
    return {state: counts.get(state, 0) for state in State.values}
