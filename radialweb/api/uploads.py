import json
from typing import Any

from django.core.files.base import ContentFile
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import mixins, parsers, serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from radialweb.accounts.models import Role
from radialweb.api.jobs import JobSerializer, accepted
from radialweb.api.listing import Listing, checked
from radialweb.files import limits
from radialweb.files.options import CHOICES, Options
from radialweb.files.schema import TABLES
from radialweb.files.text import json_tables
from radialweb.uploads import receive
from radialweb.uploads.models import SavedLayout, Upload
from solver.problems import refuse

CHOICE_NAMES = ("preview", "valid_from", "keep_good_rows", "again")


class Day(serializers.DateField):
    def to_internal_value(self, value: Any) -> Any:
        day = super().to_internal_value(value)
        if not limits.YEARS[0] <= day.year <= limits.YEARS[1]:
            raise serializers.ValidationError("Give a date from {} to {}.".format(*limits.YEARS))
        return day


class UploadOptionsSerializer(serializers.Serializer):
    timezone = serializers.CharField(required=False, help_text="Of times without an offset")
    meter_id = serializers.CharField(required=False, help_text="For a file that names no meter")
    unit = serializers.CharField(
        required=False, help_text="Of values without one: W, kW, Wh or kWh"
    )
    date_order = serializers.ChoiceField(CHOICES["date_order"], required=False)
    stamp = serializers.ChoiceField(CHOICES["stamp"], required=False)
    decimal = serializers.ChoiceField(CHOICES["decimal"], required=False)
    encoding = serializers.CharField(required=False)
    interval_minutes = serializers.IntegerField(required=False, min_value=1, max_value=1440)
    layout = serializers.CharField(
        required=False, help_text="A saved layout's name, or a layout as JSON"
    )
    valid_from = Day(required=False, help_text="Of a changed network; today by default")
    keep_good_rows = serializers.BooleanField(
        required=False, help_text="Leave out bad rows of meter data, not the upload"
    )
    again = serializers.BooleanField(
        required=False, help_text="Store it even if the same has been stored before"
    )
    preview = serializers.BooleanField(required=False, help_text="Only say what was understood")


class UploadFormSerializer(UploadOptionsSerializer):
    file = serializers.ListField(child=serializers.FileField())


class UploadSerializer(serializers.ModelSerializer):
    class Meta:
        model = Upload
        fields = (
            "id",
            "name",
            "uploaded_by",
            "uploaded_at",
            "options",
            "job",
            "stored_at",
            "summary",
            "understood",
        )


class RawBody(parsers.BaseParser):
    """JSON is kept as it came, like any other original."""

    media_type = "application/json"

    def parse(
        self, stream: Any, media_type: Any = None, parser_context: Any = None
    ) -> dict[str, bytes]:
        return {"json": stream.read(limits.JSON_BYTES + 1)}


def _layout(given: str) -> Options:
    if saved := SavedLayout.objects.filter(name=given).first():
        return Options.from_dict(saved.options)
    try:
        return Options.from_dict(json.loads(given))
    except (json.JSONDecodeError, RecursionError):
        raise refuse(
            "bad_layout", "The layout is neither a saved one's name nor JSON.", "Check it."
        ) from None


class Uploads(mixins.RetrieveModelMixin, Listing):
    queryset = Upload.objects.defer("meter_marks").order_by("-pk")
    serializer_class = UploadSerializer
    parser_classes = (parsers.MultiPartParser, RawBody)
    reading_role = Role.ENGINEER
    uploader_actions = ("create",)

    @extend_schema(
        parameters=[UploadOptionsSerializer],
        request={
            "multipart/form-data": UploadFormSerializer,
            "application/json": OpenApiTypes.OBJECT,
        },
        responses={202: JobSerializer},
    )
    def create(self, request: Request) -> Response:
        """Store files, or JSON with a list of rows for each table. Options go in the query, or beside the files."""
        given: dict[str, Any] = request.query_params.dict()
        files: list[Any] = [file for name in request.FILES for file in request.FILES.getlist(name)]
        if isinstance(body := request.data.get("json"), bytes):
            json_tables.tables_in(body, "upload.json", TABLES)
            files, given = [ContentFile(body, "upload.json")], {"decimal": "."} | given
        else:
            given |= {
                name: value for name, value in request.data.items() if name not in request.FILES
            }
        if unknown := set(given) - set(UploadOptionsSerializer().fields) - {"format"}:
            raise refuse(
                "bad_option",
                f"There is no option called '{min(unknown)[:50]}'.",
                "Check its spelling.",
            )
        given = checked(UploadOptionsSerializer, given)
        choices = {name: given.pop(name) for name in CHOICE_NAMES if name in given}
        options = (_layout(given.pop("layout")) if "layout" in given else Options()).overridden(
            **given
        )
        upload = receive.receive(files, options, request.user, **choices)
        assert upload.job
        return accepted(request, upload.job)

    @extend_schema(request=None, responses={202: JobSerializer})
    @action(["post"], detail=True)
    def store(self, request: Request, pk: str) -> Response:
        """Store an upload that was only previewed."""
        return accepted(request, receive.queue(self.get_object(), request.user, preview=False))
