"""What users ask of the advice."""

from collections.abc import Iterable, Sequence
from datetime import date

from django.db import transaction
from django.utils.timezone import now

from radialweb.advice.models import Item, Kind
from radialweb.jobs.models import Job, Priority
from radialweb.jobs.queue import enqueue, enqueue_all
from radialweb.networks.edits import set_phases
from radialweb.networks.models import Substation
from radialweb.studies.staleness import edit_network
from solver.interface import Change, check_changes
from solver.problems import refuse


def queue_reviews(substations: Iterable[Substation], who: object = "") -> list[Job]:
    priority = Priority.AWAITED + 5 if who else Priority.SPARE
    return enqueue_all(
        [
            Job(
                kind="advise",
                title=f"Advise on {s}",
                parameters={"substation": s.pk},
                key=f"advise {s.pk}",
                lane=f"advise {s.pk}",
                priority=priority,
                requested_by=str(who),
            )
            for s in substations
        ]
    )


def queue_trial(substation: Substation, changes: Sequence[Change], who: object) -> Job:
    check_changes(changes)
    parameters = {"substation": substation.pk, "changes": changes}
    return enqueue(
        "what_if",
        f"What if, at {substation}",
        parameters=parameters,
        priority=Priority.AWAITED,
        requested_by=str(who),
    )


@transaction.atomic
def accept_phases(
    substation: Substation, numbers: Iterable[str] | None, valid_from: date, who: object
) -> int:
    """Put found phases into the records, as one revision: all of them, or those of some consumers."""
    items = Item.objects.filter(
        review__substation=substation, kind=Kind.PHASE, accepted_at=None
    ).defer("evidence")
    chosen = list(items if numbers is None else items.filter(subject__in=numbers))
    if not chosen:
        raise refuse(
            "nothing_chosen", "No open phase correction was chosen.", "Choose at least one."
        )
    edit_network(
        substation.network,
        set_phases({item.subject: item.facts["found_phase"] for item in chosen}),
        valid_from,
        who,
    )
    return items.filter(pk__in=[item.pk for item in chosen]).update(accepted_at=now())
