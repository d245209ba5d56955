"""Following, cancelling and retrying jobs."""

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
from radialweb.queries import visible
from solver.problems import refuse

UPLOAD_KINDS = ("import", "preview")


class JobSerializer(serializers.ModelSerializer):
    url = serializers.HyperlinkedIdentityField("job-detail")

    class Meta:
        model = Job
        fields: tuple[str, ...] = (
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
        fields = (*JobSerializer.Meta.fields, "log")


class JobFilter(django_filters.FilterSet):
    class Meta:
        model = Job
        fields = ("kind", "state", "requested_by")


def accepted(request: Request, job: Job) -> Response:
    """The answer to a request whose work is left to a job."""
    body = JobSerializer(job, context={"request": request}).data
    address = reverse("job-detail", [job.pk], request=request)
    return Response(body, 202, headers={"Location": address})


class Jobs(mixins.RetrieveModelMixin, Listing):
    """Background work.

    Poll a job until its state is done, failed (bad input), errored (our fault) or cancelled.
    """

    filterset_class = JobFilter
    uploader_actions = ("retrieve", "problems")

    def get_queryset(self) -> QuerySet[Job]:
        jobs = visible.jobs(self.user).defer("problems").order_by("-pk")
        if uploads_only(self.request):
            return jobs.filter(kind__in=UPLOAD_KINDS, requested_by=str(self.user))
        return jobs

    def get_serializer_class(self) -> type[JobSerializer]:
        if self.action == "list":
            return JobSerializer
        return JobDetailSerializer

    @extend_schema(responses=ProblemSerializer(many=True), filters=False)
    @action(detail=True)
    def problems(self, request: Request, pk: str) -> Response:
        """Every error, warning and note, with its file, row, column, value and remedy."""
        page = self.paginate_queryset(self.get_object().problems)
        return self.get_paginated_response(page)

    @extend_schema(request=None)
    @action(["post"], detail=True)
    def cancel(self, request: Request, pk: str) -> Response:
        job = self.get_object()
        if not queue.cancel(job, request.user):
            raise refuse("job_ended", "The job has already ended.", "")
        log_change(request.user, f"Cancelled job {job.pk}: {job}")
        return self.retrieve(request)

    @extend_schema(request=None, responses={202: JobSerializer})
    @action(["post"], detail=True)
    def retry(self, request: Request, pk: str) -> Response:
        job = self.get_object()
        if not queue.retry(job):
            message = "Only a failed, errored or cancelled job can be retried."
            raise refuse("not_retried", message, "")
        log_change(request.user, f"Retried job {job.pk}: {job}")
        job.refresh_from_db()
        return accepted(request, job)
