"""The one format of every error: {"error": {"code", "message", "problems"}}."""

from collections.abc import Iterator, Sequence
from typing import Any

from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpResponse, JsonResponse
from drf_spectacular.openapi import AutoSchema
from rest_framework import exceptions, serializers

from radialweb.jobs.problems import as_rows
from solver.problems import InputError, Problem

STATUSES = {"too_large": 413, "storage_down": 503}


class ProblemSerializer(serializers.Serializer):
    severity = serializers.ChoiceField(["error", "warning", "info"])
    code = serializers.CharField(help_text="Stable, unlike the wording")
    file = serializers.CharField()
    row = serializers.IntegerField(allow_null=True)
    column = serializers.CharField()
    value = serializers.CharField()
    subject = serializers.CharField()
    message = serializers.CharField()
    remedy = serializers.CharField()


class ErrorDetailSerializer(serializers.Serializer):
    code = serializers.CharField()
    message = serializers.CharField()
    problems = ProblemSerializer(many=True)


class ErrorSerializer(serializers.Serializer):
    error = ErrorDetailSerializer()


class Schema(AutoSchema):
    def _get_response_bodies(self, direction: Any = "response") -> Any:
        error = self.resolve_serializer(ErrorSerializer, "response").ref
        answer = {"description": "A refusal", "content": {"application/json": {"schema": error}}}
        return super()._get_response_bodies(direction) | {"4XX": answer, "503": answer}


def refusal(status: int, code: str, message: str, problems: Sequence[Problem] = ()) -> JsonResponse:
    return JsonResponse(
        {"error": {"code": code, "message": message, "problems": as_rows(problems)}}, status=status
    )


def _fields(detail: Any, name: str = "") -> Iterator[Problem]:
    if isinstance(detail, dict | list):
        for key, inner in detail.items() if isinstance(detail, dict) else enumerate(detail):
            yield from _fields(inner, key if isinstance(key, str) else name)
    else:
        yield Problem(
            getattr(detail, "code", None) or "invalid",
            f"{name}: {detail}" if name else str(detail),
            column=name,
        )


def handle(error: Exception, context: Any) -> HttpResponse | None:
    if isinstance(error, InputError):
        first = error.problems[0]
        return refusal(STATUSES.get(first.code, 400), first.code, str(first), error.problems[:1000])
    if isinstance(error, Http404 | PermissionDenied):
        error = (
            exceptions.NotFound(*error.args)
            if isinstance(error, Http404)
            else exceptions.PermissionDenied()
        )
    if isinstance(error, exceptions.ValidationError):
        problems = list(_fields(error.detail))
        return refusal(400, "invalid", " ".join(problem.message for problem in problems), problems)
    if not isinstance(error, exceptions.APIException):
        return None
    response = refusal(error.status_code, error.default_code, str(error.detail))
    if header := getattr(error, "auth_header", None):
        response["WWW-Authenticate"] = header
    if wait := getattr(error, "wait", None):
        response["Retry-After"] = str(int(wait))
    return response
