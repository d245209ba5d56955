"""Tables that sort, filter, page and download, from a list of rows or from a query."""

import operator
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property, reduce
from typing import Any
from zoneinfo import ZoneInfo

from django.core.exceptions import BadRequest
from django.core.paginator import Page, Paginator
from django.db.models import F, Q, QuerySet
from django.http import HttpRequest, HttpResponse

from radialweb.api.listing import MOST_CSV_ROWS, download
from radialweb.files.spreadsheets import CSV_TYPE, XLSX_TYPE, to_csv, to_xlsx
from radialweb.studies.wording import number

Row = dict[str, Any]


@dataclass(frozen=True)
class Column:
    """`kind` is text, words (a sentence), status, number, day, time or spark. Downloads hold the plain value."""

    key: str
    label: str
    kind: str = "text"
    decimals: int | None = None
    show: Callable[[Row], str] | None = None
    url: Callable[[Row], str] | None = None
    hidden: bool = False  # in downloads only
    minor: bool = False  # left out on a narrow screen
    derived: bool = False  # added to a page's rows, so not there to sort or filter by


def amount(key: str, label: str, decimals: int | None = None, **more: Any) -> Column:
    return Column(key, label, "number", decimals, **more)


def _natural(value: Any) -> Any:
    """Pillar 9 comes before pillar 10."""
    if not isinstance(value, str):
        return value
    return [
        int(part) if k % 2 else part
        for k, part in enumerate(re.split(r"([0-9]{1,30})", value.casefold()))
    ]


class Table:
    def __init__(
        self,
        name: str,
        columns: Sequence[Column],
        rows: Iterable[Mapping[str, Any]],
        *,
        size: int = 20,
        empty: str = "Nothing to show.",
        zone: str = "",
        complete: Callable[[list[Row]], None] = lambda _: None,
    ) -> None:
        """`complete` adds the derived columns to the rows that are about to be shown."""
        self.name, self.columns, self.size, self.empty, self.zone, self.complete = (
            name,
            columns,
            size,
            empty,
            zone,
            complete,
        )
        self.source: Any = rows if isinstance(rows, QuerySet | Sequence) else list(rows)

    def bind(self, request: HttpRequest, zone: str) -> None:
        self.query, self.zone = request.GET, self.zone or zone
        self.filter = request.GET.get(f"{self.name}-q", "").strip()[:200]
        self.order = request.GET.get(f"{self.name}-sort", "")

    def _rows(self) -> Any:
        rows, key, falling = self.source, self.order.removeprefix("-"), self.order.startswith("-")
        own = [column for column in self.columns if not column.derived]
        texts = [column.key for column in own if column.kind in ("text", "words", "status", "day")]
        sortable = key in {column.key for column in own}
        if isinstance(rows, QuerySet):
            if self.filter:
                rows = rows.filter(
                    reduce(
                        operator.or_, (Q(**{f"{name}__icontains": self.filter}) for name in texts)
                    )
                )
            return (
                rows.order_by(getattr(F(key), "desc" if falling else "asc")(nulls_last=True), "pk")
                if sortable
                else rows
            )
        if wanted := self.filter.casefold():
            rows = [
                row
                for row in rows
                if any(wanted in str(row.get(name) or "").casefold() for name in texts)
            ]
        if sortable:
            known = [row for row in rows if row.get(key) is not None]
            rows = sorted(known, key=lambda row: _natural(row[key]), reverse=falling) + [
                row for row in rows if row.get(key) is None
            ]
        return rows

    def _label(self, column: Column) -> str:
        return f"{column.label} ({self.zone})" if column.kind == "time" else column.label

    def _value(self, column: Column, row: Row) -> Any:
        value = row.get(column.key)
        return value.astimezone(ZoneInfo(self.zone)) if isinstance(value, datetime) else value

    def download(self, extension: str) -> HttpResponse:
        rows = [dict(row) for row in self._rows()[: MOST_CSV_ROWS + 1]]
        if len(rows) > MOST_CSV_ROWS:
            raise BadRequest(f"The table has over {MOST_CSV_ROWS:,} rows. Filter it first.")
        columns = [column for column in self.columns if column.kind != "spark"]
        if any(column.derived for column in columns):
            self.complete(rows)
        headings, cells = (
            list(map(self._label, columns)),
            ([self._value(column, row) for column in columns] for row in rows),
        )
        if extension == "csv":
            return download(to_csv(headings, cells), f"{self.name}.csv", CSV_TYPE)
        return download(to_xlsx({self.name: (headings, cells)}), f"{self.name}.xlsx", XLSX_TYPE)

    def _address(self, **changes: Any) -> str:
        query = self.query.copy()
        for name, value in changes.items():
            query[f"{self.name}-{name}"] = value
        return f"?{query.urlencode()}#{self.name}"

    @cached_property
    def page(self) -> Page:
        return Paginator(self._rows(), self.size).get_page(self.query.get(f"{self.name}-page"))

    @property
    def links(self) -> dict[str, str]:
        downloads = {
            extension: f"?{self.query.urlencode()}&download={self.name}.{extension}"
            for extension in ("csv", "xlsx")
        }
        return downloads | {
            "previous": self._address(page=self.page.number - 1),
            "next": self._address(page=self.page.number + 1),
        }

    @property
    def kept(self) -> list[tuple[str, Any]]:
        """The rest of the address, which the filter's form carries along."""
        return [
            pair
            for pair in self.query.items()
            if pair[0] not in (f"{self.name}-q", f"{self.name}-page")
        ]

    @property
    def headings(self) -> Iterator[dict[str, Any]]:
        for column in self.columns:
            first = f"-{column.key}" if column.kind in ("number", "time", "day") else column.key
            other = column.key if first.startswith("-") else f"-{column.key}"
            url = (
                ""
                if column.derived
                else self._address(sort=other if self.order == first else first, page=1)
            )
            order = {column.key: "ascending", f"-{column.key}": "descending"}.get(self.order)
            if not column.hidden:
                yield {
                    "label": self._label(column),
                    "kind": column.kind,
                    "minor": column.minor,
                    "url": url,
                    "order": order,
                }

    @property
    def body(self) -> list[list[dict[str, Any]]]:
        rows = [dict(row) for row in self.page]
        self.complete(rows)
        return [
            [self._cell(column, row) for column in self.columns if not column.hidden]
            for row in rows
        ]

    def _cell(self, column: Column, row: Row) -> dict[str, Any]:
        value = self._value(column, row)
        if column.show:
            text = column.show(row)
        elif column.kind == "number":
            text = number(value, 0 if isinstance(value, int) else column.decimals)
        elif isinstance(value, date):
            text = f"{value:%Y-%m-%d %H:%M}" if isinstance(value, datetime) else str(value)
        else:
            text = (
                ""
                if value is None
                else ("yes" if value else "no")
                if isinstance(value, bool)
                else value
            )
        return {
            "text": text,
            "kind": column.kind,
            "minor": column.minor,
            "url": column.url(row) if column.url and text else "",
            "unknown": value is None,
        }
