from typing import Any

import django_filters
from django.db.models import QuerySet
from drf_spectacular.utils import extend_schema
from rest_framework import mixins, serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.reverse import reverse

from radialweb.accounts.models import log_change
from radialweb.api.access import uploads_only
from radialweb.api.errors import ProblemSerializer
from radialweb.api.listing import Listing
from radialweb.jobs import queue
from radialweb.jobs.models import Job
from solver.problems import refuse


class JobSerializer(serializers.ModelSerializer):
    url = serializers.HyperlinkedIdentityField("job-detail")

    class Meta:
        model = Job
        fields = (
            "id",
            "url",
            "kind",
            "title",
            "state",
            "progress",
            "message",
            "parameters",
            "result",
            "requested_by",
            "created_at",
            "started_at",
            "finished_at",
        )


class JobDetailSerializer(JobSerializer):
    class Meta(JobSerializer.Meta):
        fields = (*JobSerializer.Meta.fields, "log")  # type: ignore[assignment]


class JobFilter(django_filters.FilterSet):
    class Meta:
        model = Job
        fields = ("kind", "state", "requested_by")


def accepted(request: Request, job: Job) -> Response:
    headers = {"Location": reverse("job-detail", [job.pk], request=request)}
    return Response(JobSerializer(job, context={"request": request}).data, 202, headers=headers)


class Jobs(mixins.RetrieveModelMixin, Listing):
    """Background work. Poll a job until its state is done, failed (bad input), errored (our fault) or cancelled."""

    queryset = Job.objects.defer("problems").order_by("-pk")
    filterset_class = JobFilter
    uploader_actions = ("retrieve", "problems")

    def get_queryset(self) -> QuerySet[Job]:
        jobs = super().get_queryset()
        return (
            jobs.filter(kind__in=("import", "preview"), requested_by=str(self.request.user))
            if uploads_only(self.request)
            else jobs
        )

    def get_serializer_class(self) -> Any:
        return JobSerializer if self.action == "list" else JobDetailSerializer

    @extend_schema(responses=ProblemSerializer(many=True), filters=False)
    @action(detail=True)
    def problems(self, request: Request, pk: str) -> Response:
        """Every error, warning and note, with its file, row, column, value and remedy."""
        return self.get_paginated_response(self.paginate_queryset(self.get_object().problems))

    @extend_schema(request=None)
    @action(["post"], detail=True)
    def cancel(self, request: Request, pk: str) -> Response:
        if not queue.cancel(job := self.get_object(), request.user):
            raise refuse("job_ended", "The job has already ended.", "")
        log_change(request.user, f"Cancelled job {job.pk}: {job}")
        return self.retrieve(request)

    @extend_schema(request=None, responses={202: JobSerializer})
    @action(["post"], detail=True)
    def retry(self, request: Request, pk: str) -> Response:
        if not queue.retry(job := self.get_object()):
            raise refuse(
                "not_retried", "Only a failed, errored or cancelled job can be retried.", ""
            )
        log_change(request.user, f"Retried job {job.pk}: {job}")
        return accepted(request, self.get_object())
