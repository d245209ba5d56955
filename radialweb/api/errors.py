"""The one format of every error: {"error": {"code", "message", "problems"}}."""

from collections.abc import Iterator, Sequence
from typing import Any

from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpResponse, JsonResponse
from drf_spectacular.openapi import AutoSchema
from drf_spectacular.utils import Direction
from rest_framework import exceptions, serializers

from radialweb.jobs.problems import as_rows
from solver.problems import InputError, Problem

STATUSES = {"too_large": 413, "storage_down": 503}  # by a problem's code; any other gives 400
MOST_PROBLEMS = 1000  # in one answer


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
    """Adds the refusal to every route's answers."""

    def _get_response_bodies(self, direction: Direction = "response") -> dict[str, Any]:
        error = self.resolve_serializer(ErrorSerializer, "response").ref
        answer = {"description": "A refusal", "content": {"application/json": {"schema": error}}}
        return super()._get_response_bodies(direction) | {"4XX": answer, "503": answer}


def refusal(status: int, code: str, message: str, problems: Sequence[Problem] = ()) -> JsonResponse:
    error = {"code": code, "message": message, "problems": as_rows(problems)}
    return JsonResponse({"error": error}, status=status)


def handle(error: Exception, context: object) -> HttpResponse | None:
    """The answer to an exception in a route, or None for one that is the product's fault."""
    if isinstance(error, InputError):
        first = error.problems[0]
        status = STATUSES.get(first.code, 400)
        return refusal(status, first.code, str(first), error.problems[:MOST_PROBLEMS])
    if isinstance(error, exceptions.ValidationError):
        problems = list(_field_problems(error.detail))
        message = " ".join(problem.message for problem in problems)
        return refusal(400, "invalid", message, problems)
    if isinstance(error, Http404):
        return _api_refusal(exceptions.NotFound(*error.args))
    if isinstance(error, PermissionDenied):
        return _api_refusal(exceptions.PermissionDenied())
    if isinstance(error, exceptions.APIException):
        return _api_refusal(error)
    return None


def _field_problems(detail: object, field: str = "") -> Iterator[Problem]:
    """A serializer's nested errors as a flat list, each under the nearest field's name."""
    if isinstance(detail, dict):
        for key, inner in detail.items():
            is_field = isinstance(key, str)  # a list field's errors go by position
            yield from _field_problems(inner, key if is_field else field)
    elif isinstance(detail, list):
        for inner in detail:
            yield from _field_problems(inner, field)
    else:
        code = getattr(detail, "code", None) or "invalid"
        message = str(detail)
        if field:
            message = f"{field}: {message}"
        yield Problem(code, message, column=field)


def _api_refusal(error: exceptions.APIException) -> HttpResponse:
    response = refusal(error.status_code, error.default_code, str(error.detail))
    challenge = getattr(error, "auth_header", None)
    if challenge:
        response["WWW-Authenticate"] = challenge
    wait_seconds = getattr(error, "wait", None)
    if wait_seconds:
        response["Retry-After"] = str(int(wait_seconds))
    return response
