"""Readings, runs, losses and voltages."""

from collections.abc import Sequence
from typing import Any

import django_filters
import numpy as np
from django.db.models import BooleanField, ExpressionWrapper, F, Q
from django.http import Http404
from drf_spectacular.utils import extend_schema, extend_schema_view
from rest_framework import serializers, viewsets
from rest_framework.request import Request
from rest_framework.response import Response

from radialweb.api.jobs import JobSerializer, accepted
from radialweb.api.listing import LARGEST_ID, IdFilter, Lazy, Listing, checked
from radialweb.api.uploads import Day
from radialweb.files.writing import readings_frame
from radialweb.metering import load
from radialweb.networks.models import Network, Substation
from radialweb.studies.detail import DayDetail, detail_of
from radialweb.studies.models import STALE, FeederDay, Profile, SubstationDay, Totals
from radialweb.studies.outcome import known
from radialweb.studies.runs import check_period, start_run
from radialweb.studies.totals import percent
from solver.arrays import PHASES
from solver.calendar import day_bounds, to_datetime
from solver.interface import ESTIMATORS, FLOWS, LINE_PARTS, LOSS_WIRES

TOTALS = tuple(field.name for field in Totals._meta.fields)


def key_of(model: Any, **named: Any) -> serializers.PrimaryKeyRelatedField:
    return serializers.PrimaryKeyRelatedField(
        queryset=model.objects.all(),
        pk_field=serializers.IntegerField(min_value=0, max_value=LARGEST_ID),
        **named,
    )


class PeriodSerializer(serializers.Serializer):
    first_day = Day()
    last_day = Day(help_text="Included")


class ReadingQuerySerializer(PeriodSerializer):
    meter_id = serializers.CharField(max_length=100)


class ReadingSerializer(serializers.Serializer):
    meter_id = serializers.CharField()
    timestamp = serializers.CharField(help_text="The start of the interval")
    phase = serializers.CharField()
    p_kw = serializers.FloatField(allow_null=True)
    q_kvar = serializers.FloatField(allow_null=True)
    voltage_v = serializers.FloatField(allow_null=True)
    interval_minutes = serializers.IntegerField()
    quality = serializers.ChoiceField(["measured", "estimated"], default="measured")


@extend_schema_view(list=extend_schema(parameters=[ReadingQuerySerializer]))
class Readings(Listing):
    """One meter's readings over some UTC days."""

    serializer_class = ReadingSerializer
    filter_backends = ()

    def rows(self) -> Sequence[Any]:
        given = self.given(ReadingQuerySerializer)
        check_period(given["first_day"], given["last_day"])
        period = (day_bounds(given["first_day"], "UTC")[0], day_bounds(given["last_day"], "UTC")[1])
        frame = readings_frame(load.readings([given["meter_id"]], *period), digits=7)
        return Lazy(len(frame), lambda k: frame.row(k, named=True))


class RunSerializer(PeriodSerializer):
    estimator = serializers.ChoiceField(list(ESTIMATORS), default="auto")
    flow = serializers.ChoiceField(list(FLOWS), default="sweep")
    network = key_of(Network, required=False)
    substation = key_of(Substation, required=False)


class Runs(viewsets.GenericViewSet):
    @extend_schema(request=RunSerializer, responses={202: JobSerializer})
    def create(self, request: Request) -> Response:
        """Solve a period again with a chosen method: everywhere, in a network, or at a substation."""
        given = checked(RunSerializer, request.data)
        return accepted(
            request,
            start_run(given.pop("first_day"), given.pop("last_day"), who=request.user, **given),
        )


class TotalsSerializer(serializers.ModelSerializer):
    network = serializers.IntegerField(source="network_key")
    substation_name = serializers.CharField()
    loss_percent = serializers.SerializerMethodField()
    stale = serializers.BooleanField(
        source="is_stale", help_text="Its inputs have changed, and it waits to be solved again"
    )

    def get_loss_percent(self, row: Totals) -> float | None:
        return percent(row.loss_kwh, row.entered_kwh)


class SubstationLossSerializer(TotalsSerializer):
    class Meta:
        model = SubstationDay
        fields = (
            *(
                "network",
                "substation",
                "substation_name",
                *TOTALS,
                "loss_percent",
                "transformer_percent",
                "status",
                "stale",
                "note",
                "doubt",
            ),
            *(
                "interval_minutes",
                "failed_steps",
                "estimator",
                "flow",
                "revision",
                "product_version",
                "solved_at",
            ),
        )


class FeederLossSerializer(TotalsSerializer):
    substation = serializers.IntegerField()
    feeder_name = serializers.CharField()
    status = serializers.CharField()

    class Meta:
        model = FeederDay
        fields = (
            "network",
            "substation",
            "substation_name",
            "feeder",
            "feeder_name",
            *TOTALS,
            "loss_percent",
            "status",
            "stale",
        )


class DayFilter(django_filters.FilterSet):
    day = django_filters.DateFilter()
    first_day = django_filters.DateFilter("day", "gte")
    last_day = django_filters.DateFilter("day", "lte")
    network = IdFilter("network_key")
    substation = IdFilter()


class FeederDayFilter(DayFilter):
    feeder = IdFilter()


class SubstationLosses(Listing):
    """Each substation's totals for each local day, with its transformer. Null means unknown."""

    queryset = (
        SubstationDay.objects.defer("findings")
        .annotate(
            network_key=F("substation__network"),
            substation_name=F("substation__name"),
            is_stale=ExpressionWrapper(STALE, BooleanField()),
        )
        .order_by("day", "substation")
    )
    serializer_class = SubstationLossSerializer
    filterset_class = DayFilter


class FeederLosses(Listing):
    """Each feeder's totals for each local day. Null means unknown."""

    queryset = FeederDay.objects.annotate(
        network_key=F("feeder__substation__network"),
        substation=F("feeder__substation"),
        substation_name=F("feeder__substation__name"),
        feeder_name=F("feeder__name"),
        status=F("parent__status"),
        is_stale=ExpressionWrapper(
            Q(parent__inputs_version__gt=F("parent__solved_version")), BooleanField()
        ),
    ).order_by("day", "feeder")
    serializer_class = FeederLossSerializer
    filterset_class = FeederDayFilter


class StepQuerySerializer(serializers.Serializer):
    substation = key_of(Substation)
    day = Day()


class VoltageQuerySerializer(StepQuerySerializer):
    pillar = serializers.CharField(required=False)


class StepLossSerializer(serializers.Serializer):
    timestamp = serializers.DateTimeField()
    feeder = serializers.CharField()
    part = serializers.CharField()
    wire = serializers.CharField()
    loss_kwh = serializers.FloatField(
        allow_null=True, help_text="Null in a step that did not converge"
    )


class VoltageSerializer(serializers.Serializer):
    timestamp = serializers.DateTimeField()
    pillar = serializers.CharField()
    phase = serializers.CharField()
    voltage_v = serializers.FloatField(
        allow_null=True, help_text="Phase to neutral; null in a step that did not converge"
    )
    voltage_sd_v = serializers.FloatField(allow_null=True)


def _detail(given: dict[str, Any]) -> DayDetail:
    if detail := detail_of(given["substation"].days.filter(day=given["day"]).first()):
        return detail
    raise Http404("That day has no result, or its detail is no longer kept.")


def _steps(detail: DayDetail, labels: list[dict[str, str]], **arrays: np.ndarray) -> Lazy:
    """From arrays of (label, step)."""

    def row(k: int) -> dict[str, Any]:
        step, item = divmod(k, len(labels))
        values = {name: known(float(str(array[item, step]))) for name, array in arrays.items()}
        return {"timestamp": to_datetime(detail.minutes[step])} | labels[item] | values

    return Lazy(len(labels) * len(detail.minutes), row)


@extend_schema_view(list=extend_schema(parameters=[StepQuerySerializer]))
class StepLosses(Listing):
    """A substation's losses in every step of a local day, by feeder, part and wire."""

    serializer_class = StepLossSerializer
    filter_backends = ()

    def rows(self) -> Lazy:
        detail = _detail(self.given(StepQuerySerializer))
        names = [
            (feeder, part, wire)
            for feeder in detail.feeders
            for part in LINE_PARTS
            for wire in LOSS_WIRES
        ]
        names += [("", "transformer", "windings"), ("", "transformer", "core")]
        used = np.flatnonzero(np.nansum(np.abs(detail["loss_kwh"]), axis=1))
        labels = [dict(zip(("feeder", "part", "wire"), names[k], strict=True)) for k in used]
        return _steps(detail, labels, loss_kwh=detail["loss_kwh"][used])


@extend_schema_view(list=extend_schema(parameters=[VoltageQuerySerializer]))
class Voltages(Listing):
    """A substation's voltages in every step of a local day."""

    serializer_class = VoltageSerializer
    filter_backends = ()

    def rows(self) -> Lazy:
        given = self.given(VoltageQuerySerializer)
        detail = _detail(given)
        pillars = enumerate(detail.layout.pillars.order_by("pk").values_list("pillar", "phases"))
        points = [
            (k, name, phase)
            for k, (name, phases) in pillars
            for phase in phases
            if given.get("pillar", name) == name
        ]
        at = ([k for k, _, _ in points], [PHASES.index(phase) for _, _, phase in points])
        labels = [{"pillar": name, "phase": phase} for _, name, phase in points]
        return _steps(
            detail, labels, **{name: detail[name][at] for name in ("voltage_v", "voltage_sd_v")}
        )


class ProfileSerializer(serializers.ModelSerializer):
    class Meta:
        model = Profile
        fields = (
            "type",
            "consumption_class",
            "season",
            "day_type",
            "meters",
            "mean_kw",
            "curves",
            "made_at",
        )


class Profiles(Listing):
    """Characteristic load profiles. Those with no meters are the operator's own."""

    queryset = Profile.objects.order_by("pk")
    serializer_class = ProfileSerializer
