"""Lists: in pages as JSON, or whole as CSV."""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import django_filters
from django import forms
from django.http import HttpResponse
from django.utils.http import content_disposition_header
from drf_spectacular.types import OpenApiTypes
from rest_framework import renderers, serializers, viewsets
from rest_framework.request import Request

from radialweb.files.spreadsheets import CSV_TYPE, to_csv
from solver.problems import refuse

MOST_CSV_ROWS = 500_000
LARGEST_ID = 2**63 - 1


class CsvRenderer(renderers.JSONRenderer):
    """Only announces the format; `Listing` writes it."""

    media_type = "text/csv"
    format = "csv"


class IdFilter(django_filters.NumberFilter):
    field_class = forms.IntegerField

    def get_max_validator(self) -> None:
        return None

    def __init__(self, *arguments: Any, **named: Any) -> None:
        super().__init__(*arguments, min_value=0, max_value=LARGEST_ID, **named)


class Lazy(Sequence):
    """Rows that are made only when their page is asked for."""

    def __init__(self, size: int, row: Callable[[int], Mapping[str, Any]]) -> None:
        self.size, self.row = size, row

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, index: Any) -> Any:
        picked = range(self.size)[index]
        return [self.row(k) for k in picked] if isinstance(index, slice) else self.row(picked)


def checked(kind: type[serializers.Serializer], data: Any) -> dict[str, Any]:
    serializer = kind(data=data)
    serializer.is_valid(raise_exception=True)
    return dict(serializer.validated_data)


class Listing(viewsets.GenericViewSet):
    lookup_value_regex = "[0-9]{1,18}"

    def get_renderers(self) -> list[renderers.BaseRenderer]:
        return [
            renderers.JSONRenderer(),
            *([CsvRenderer()] if getattr(self, "action", None) == "list" else []),
        ]

    def rows(self) -> Any:
        return self.filter_queryset(self.get_queryset())

    def given(self, kind: type[serializers.Serializer]) -> dict[str, Any]:
        return checked(kind, self.request.query_params)

    def list(self, request: Request) -> HttpResponse:
        rows = self.rows()
        if request.accepted_renderer.format != "csv":
            return self.get_paginated_response(
                self.get_serializer(self.paginate_queryset(rows), many=True).data
            )
        if (len(rows) if isinstance(rows, Sequence) else rows.count()) > MOST_CSV_ROWS:
            raise refuse(
                "too_large",
                f"The CSV would be over the limit of {MOST_CSV_ROWS:,} rows.",
                "Narrow the filters.",
            )
        serializer: Any = self.get_serializer()
        plain = (
            serializer.to_representation(row)
            for row in (rows if isinstance(rows, Sequence) else rows.iterator(2000))
        )
        cells = (
            [json.dumps(cell) if isinstance(cell, dict | list) else cell for cell in row.values()]
            for row in plain
        )
        return HttpResponse(
            to_csv(list(serializer.fields), cells, mark=False), content_type=CSV_TYPE
        )


def download(data: bytes, name: str, content_type: str) -> HttpResponse:
    disposition = content_disposition_header(
        True, "".join(c if c.isprintable() and c not in "/\\" else "_" for c in name)
    )
    return HttpResponse(
        data, content_type=content_type, headers={"Content-Disposition": disposition}
    )


def a_file(*media_types: str) -> dict[tuple[int, str], OpenApiTypes]:
    return {(200, media_type): OpenApiTypes.BINARY for media_type in media_types}
