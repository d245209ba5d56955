"""Stored load profiles."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from django.db.models import Count, Max

from radialweb.studies import models
from solver.interface import Group, Network, Profile

CURVES = ("p", "p_sd", "q_ratio", "q_sd")
LOW_VOLTAGE_V = (
    1000  # above this, a "consumer" is a whole district, and neither teaches nor follows households
)


def stored_profiles(network: Network) -> tuple[Profile, ...]:
    profiles = _load(
        *models.Profile.objects.aggregate(Count("pk"), Max("pk"), Max("made_at")).values()
    )
    low = network.substations[0].nominal_voltage_v <= LOW_VOLTAGE_V
    return profiles if low else tuple(profile for profile in profiles if not profile.learned)


@lru_cache(1)
def _load(*_version: object) -> tuple[Profile, ...]:
    return tuple(map(from_row, models.Profile.objects.order_by("pk")))


def from_row(row: models.Profile) -> Profile:
    curves = {name: np.array(values) for name, values in row.curves.items()}
    sizes = (np.nan if value is None else value for value in (row.mean_kw, row.mean_kw_sd))
    group = Group(row.type, row.consumption_class, row.season, row.day_type)
    return Profile(
        group,
        curves["p"],
        curves.get("p_sd"),
        curves.get("q_ratio"),
        curves.get("q_sd"),
        row.meters,
        *sizes,
    )


def to_row(profile: Profile) -> models.Profile:
    curves = {
        name: values.tolist() for name in CURVES if (values := getattr(profile, name)) is not None
    }
    sizes = (
        {"mean_kw": float(profile.mean_kw), "mean_kw_sd": float(profile.mean_kw_sd)}
        if profile.learned
        else {}
    )
    return models.Profile(**profile.group._asdict(), meters=profile.meters, curves=curves, **sizes)


def replace_learned(profiles: Iterable[Profile]) -> None:
    models.Profile.objects.filter(meters__gt=0).delete()
    models.Profile.objects.bulk_create(map(to_row, profiles))


def store_own(profiles: Iterable[Profile]) -> int:
    """The operator's profiles replace their earlier ones for the same group. Returns how many differ."""
    changed = 0
    for profile in profiles:
        row, old = (
            to_row(profile),
            models.Profile.objects.filter(meters=0, **profile.group._asdict()),
        )
        if [earlier.curves for earlier in old] != [row.curves]:
            old.delete()
            row.save()
            changed += 1
    return changed
