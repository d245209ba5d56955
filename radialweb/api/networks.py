from typing import Any

import django_filters
from django.db.models import F, QuerySet
from django.http import HttpResponse
from drf_spectacular.utils import extend_schema, extend_schema_view
from rest_framework import mixins, serializers
from rest_framework.decorators import action
from rest_framework.request import Request

from radialweb.api.listing import IdFilter, Listing, a_file, download
from radialweb.api.uploads import Day
from radialweb.networks import models
from radialweb.networks.export import FORMS, export
from radialweb.networks.layouts import TABLES, columns
from radialweb.networks.revisions import spans_on
from radialweb.preferences.models import Preferences


class NetworkSerializer(serializers.ModelSerializer):
    class Meta:
        model = models.Network
        fields = ("id", "name", "created_at")


class RevisionSerializer(serializers.ModelSerializer):
    class Meta:
        model = models.Revision
        fields = ("network", "number", "valid_from", "note", "created_by", "created_at")


class SubstationSerializer(serializers.ModelSerializer):
    class Meta:
        model = models.Substation
        fields = ("id", "network", "name", "timezone")


class FeederSerializer(serializers.ModelSerializer):
    class Meta:
        model = models.Feeder
        fields = ("id", "substation", "name")


class OnDaySerializer(serializers.Serializer):
    day = Day(required=False, help_text="On which the records are in effect; today by default")


class ExportSerializer(OnDaySerializer):
    to = serializers.ChoiceField(FORMS, default=FORMS[0])


def filters(model: Any, names: tuple[str, ...] = (), **ids: str) -> type[django_filters.FilterSet]:
    """Exact matches on the fields in `names`, and on the keys that `ids` leads to."""
    meta = type("Meta", (), {"model": model, "fields": names})
    return type(
        "Filters",
        (django_filters.FilterSet,),
        {"Meta": meta} | {name: IdFilter(path) for name, path in ids.items()},
    )


class Networks(mixins.RetrieveModelMixin, Listing):
    queryset = models.Network.objects.order_by("pk")
    serializer_class = NetworkSerializer
    filterset_class = filters(models.Network, ("name",))

    @extend_schema(parameters=[ExportSerializer], responses=a_file("application/zip"))
    @action(detail=True)
    def export(self, request: Request, pk: str) -> HttpResponse:
        """A zip of the network's tables, or of an OpenDSS model."""
        network, given = self.get_object(), self.given(ExportSerializer)
        data = export(network, given.get("day") or Preferences.load().today(), given["to"])
        return download(data, f"{network}-{given['to']}.zip", "application/zip")


class Revisions(Listing):
    queryset = models.Revision.objects.order_by("network", "number")
    serializer_class = RevisionSerializer
    filterset_class = filters(models.Revision, network="network")


class Substations(mixins.RetrieveModelMixin, Listing):
    queryset = models.Substation.objects.order_by("pk")
    serializer_class = SubstationSerializer
    filterset_class = filters(models.Substation, ("name",), network="network")


class Feeders(mixins.RetrieveModelMixin, Listing):
    queryset = models.Feeder.objects.order_by("pk")
    serializer_class = FeederSerializer
    filterset_class = filters(
        models.Feeder, ("name",), substation="substation", network="substation__network"
    )


def _part(
    table: str, searched: tuple[str, ...], extra: tuple[str, ...] = (), **only: bool
) -> type[Listing]:
    """The rows of one of a network's tables, as they are on a day."""
    record, model = TABLES[table]
    meta = type(
        "Meta", (), {"model": model, "fields": ("network", "substation", *columns(record), *extra)}
    )
    owners = {name: serializers.IntegerField() for name in ("network", "substation")}

    @extend_schema_view(list=extend_schema(parameters=[OnDaySerializer]))
    class Part(Listing):
        queryset = (
            model.objects.filter(**only)
            .annotate(network=F("layout__network"), substation=F("layout__substation"))
            .order_by("pk")
        )
        serializer_class = type(
            f"{model.__name__}Serializer", (serializers.ModelSerializer,), {"Meta": meta} | owners
        )
        filterset_class = filters(
            model, searched, network="layout__network", substation="layout__substation"
        )

        def rows(self) -> QuerySet[Any]:
            day = self.given(OnDaySerializer).get("day") or Preferences.load().today()
            return super().rows().filter(layout__in=spans_on(day).values("layout"))

    return Part


Pillars = _part("pillars", ("pillar", "feeder"), ("parent", "feeder", "phases"))
Lines = _part("lines", ("from_pillar", "to_pillar", "open"), borrowed=False)
Consumers = _part("consumers", ("number", "pillar", "meter_id"))
Meters = _part("meters", ("meter_id", "pillar"))
