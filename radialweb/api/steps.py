"""Readings, losses and voltages, step by step."""

from collections.abc import Sequence
from datetime import date

from django.http import Http404
from drf_spectacular.utils import extend_schema, extend_schema_view
from rest_framework import serializers

from radialweb.api.fields import Day, PeriodSerializer, VisibleKey, in_query
from radialweb.api.listing import Listing
from radialweb.networks.models import Substation
from radialweb.queries import steps, visible
from radialweb.queries.visible import Asker
from radialweb.studies.detail import DayDetail
from radialweb.studies.runs import check_period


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

    def rows(self) -> Sequence[object]:
        given = in_query(ReadingQuerySerializer, self.request)
        check_period(given["first_day"], given["last_day"])
        return steps.readings(self.user, given["meter_id"], given["first_day"], given["last_day"])


class StepQuerySerializer(serializers.Serializer):
    substation = VisibleKey(visible.substations)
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


def _detail(user: Asker, substation: Substation, day: date) -> DayDetail:
    detail = steps.day_detail(user, substation, day)
    if not detail:
        raise Http404("That day has no result, or its detail is no longer kept.")
    return detail


@extend_schema_view(list=extend_schema(parameters=[StepQuerySerializer]))
class StepLosses(Listing):
    """A substation's losses in every step of a local day, by feeder, part and wire."""

    serializer_class = StepLossSerializer
    filter_backends = ()

    def rows(self) -> Sequence[steps.StepLoss]:
        given = in_query(StepQuerySerializer, self.request)
        return steps.losses(_detail(self.user, given["substation"], given["day"]))


@extend_schema_view(list=extend_schema(parameters=[VoltageQuerySerializer]))
class Voltages(Listing):
    """A substation's voltages in every step of a local day."""

    serializer_class = VoltageSerializer
    filter_backends = ()

    def rows(self) -> Sequence[steps.StepVoltage]:
        given = in_query(VoltageQuerySerializer, self.request)
        detail = _detail(self.user, given["substation"], given["day"])
        return steps.voltages(detail, given.get("pillar"))
