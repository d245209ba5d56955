"""Issued reports, and asking for new ones."""

import django_filters
from django.core.files.storage import default_storage
from django.db.models import QuerySet
from django.http import Http404, HttpResponse
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import mixins, serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from radialweb.accounts.models import log_change
from radialweb.api.fields import PeriodSerializer, in_body
from radialweb.api.jobs import JobSerializer, accepted
from radialweb.api.listing import Listing, a_file, download
from radialweb.queries import visible
from radialweb.reports.files import TYPES
from radialweb.reports.issue import queue_report
from radialweb.reports.models import Report


class ReportSerializer(serializers.ModelSerializer):
    class Meta:
        model = Report
        fields: tuple[str, ...] = (
            "id",
            "kind",
            "first_day",
            "last_day",
            "revision",
            "superseded",
            "issued_at",
            "loss_kwh",
            "incomplete",
        )


class ReportDetailSerializer(ReportSerializer):
    class Meta(ReportSerializer.Meta):
        fields = (*ReportSerializer.Meta.fields, "changes", "content")


class ReportFilter(django_filters.FilterSet):
    class Meta:
        model = Report
        fields = ("kind", "first_day", "last_day", "superseded")


def report_file(report: Report, extension: str) -> HttpResponse:
    try:
        with default_storage.open(report.files[extension]) as file:
            return download(file.read(), report.file_name(extension), TYPES[extension])
    except (KeyError, FileNotFoundError):
        raise Http404("That file is not in the file storage.") from None


class Reports(mixins.RetrieveModelMixin, Listing):
    filterset_class = ReportFilter

    def get_queryset(self) -> QuerySet[Report]:
        reports = visible.reports(self.user).defer("content", "changes")
        return reports.order_by("-last_day", "-pk")

    def get_serializer_class(self) -> type[ReportSerializer]:
        if self.action == "list":
            return ReportSerializer
        return ReportDetailSerializer

    @extend_schema(request=PeriodSerializer, responses={202: JobSerializer})
    def create(self, request: Request) -> Response:
        """Make a period's report, or its next revision. The finished job's result names it."""
        given = in_body(PeriodSerializer, request)
        job = queue_report(given["first_day"], given["last_day"], request.user)
        log_change(request.user, f"Asked for: {job}")
        return accepted(request, job)

    @extend_schema(
        operation_id="reports_file",
        parameters=[OpenApiParameter("extension", str, "path", enum=list(TYPES))],
        responses=a_file(*TYPES.values()),
    )
    @action(detail=True, url_path=f"(?P<extension>{'|'.join(TYPES)})")
    def file(self, request: Request, pk: str, extension: str) -> HttpResponse:
        return report_file(self.get_object(), extension)
