"""What the readers may ask about the stored networks and layouts."""

import hashlib
from collections.abc import Iterable
from datetime import date
from functools import cached_property

from radialweb.files.bundle import Known
from radialweb.files.meters.arrangement import headings_of
from radialweb.files.meters.screen import Site
from radialweb.files.options import Options
from radialweb.files.text.sheet import Sheet
from radialweb.files.text.table import squash
from radialweb.networks import models, revisions
from radialweb.networks.layouts import source_of
from radialweb.uploads.models import SavedLayout
from solver.interface import Network, Record
from solver.problems import InputError

SHARED_SHARE = 0.5  # of a table's names, for it to belong to a stored network


def signature(headings: Iterable[str]) -> str:
    return hashlib.sha256(repr(sorted(map(squash, headings))).encode()).hexdigest()


class Stored(Known):
    def __init__(self, day: date, timezone: str) -> None:
        self.day, self.timezone = day, timezone or "UTC"
        self.layouts_used: list[str] = []

    def network(self, name: str) -> Network | None:
        stored = models.Network.objects.filter(name=name).first()
        return revisions.load(revisions.revision_on(stored, self.day)) if stored else None

    def network_for(self, tables: dict[str, list[Record]]) -> str:
        if "substations" in tables:
            return ""
        names = list(models.Network.objects.values_list("name", flat=True)[:2])
        if len(names) == 1:
            return names[0]
        # Pillars are often numbered alike in every network, so only meters can tell them apart.
        meters = {
            meter
            for rows in tables.values()
            for row in rows
            if (meter := getattr(row, "meter_id", ""))
        }
        found = dict(revisions.meter_layouts(meters))
        owners = {
            name
            for batch in revisions.batches(set(found.values()))
            for name in models.Layout.objects.filter(pk__in=batch).values_list(
                "network__name", flat=True
            )
        }
        return owners.pop() if len(owners) == 1 and len(found) > SHARED_SHARE * len(meters) else ""

    def sites(self, meters: list[str]) -> dict[str, Site]:
        newest = dict(sorted(revisions.meter_layouts(meters), key=lambda pair: pair[1]))
        layouts = models.Layout.objects.exclude(substation=None).only("source")
        sites = {
            layout.pk: Site.at(source_of(layout))
            for batch in revisions.batches(set(newest.values()))
            for layout in layouts.filter(pk__in=batch)
        }
        return {meter: sites[layout] for meter, layout in newest.items() if layout in sites}

    @cached_property
    def _saved(self) -> list[SavedLayout]:
        return list(SavedLayout.objects.order_by("-saved_at"))

    def options_for(self, sheet: Sheet, given: Options) -> Options:
        for saved in () if given.columns else self._saved:
            options = Options.from_dict(saved.options).overridden(**given.to_dict())
            try:
                if (
                    signature(heading for heading, _ in headings_of(sheet, options))
                    == saved.signature
                ):
                    self.layouts_used.append(saved.name)
                    return options
            except InputError:
                continue
        return given
