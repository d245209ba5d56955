"""What all views share."""

from collections.abc import Callable
from functools import wraps
from typing import Any, cast
from urllib.parse import urlencode

from django.conf import settings
from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import reverse

from radialweb.accounts.models import User
from radialweb.dashboard.tables import Table
from radialweb.preferences.models import Preferences

View = Callable[..., HttpResponse]


def user_of(request: HttpRequest) -> User:
    return cast(User, request.user)


def require(request: HttpRequest, role: str) -> None:
    if not user_of(request).may_act_as(role):
        raise PermissionDenied(f"This takes the role of {role}.")


def needs(role: str, *, to_change: bool = False) -> Callable[[View], View]:
    """With `to_change`, everyone who is signed in may look."""

    def guard(view: View) -> View:
        @wraps(view)
        def guarded(request: HttpRequest, **arguments: Any) -> HttpResponse:
            if not to_change or request.method not in ("GET", "HEAD"):
                require(request, role)
            return view(request, **arguments)

        return guarded

    return guard


def preferences_of(request: HttpRequest) -> Preferences:
    return cast(
        Preferences,
        request.__dict__.get("preferences")
        or request.__dict__.setdefault("preferences", Preferences.load()),
    )


def page(request: HttpRequest, template: str, /, **context: Any) -> HttpResponse:
    """Renders a page, or sends one of its tables if the address asks for that."""
    tables = [value for value in context.values() if isinstance(value, Table)]
    for table in tables:
        table.bind(request, preferences_of(request).timezone or "UTC")
    if wanted := request.GET.get("download"):
        name, _, extension = wanted.partition(".")
        for table in tables:
            if table.name == name and extension in ("csv", "xlsx"):
                return table.download(extension)
        raise Http404("This page has no such table.")
    return render(
        request, template, context | {"preferences": preferences_of(request), "demo": settings.DEMO}
    )


def link(name: str, /, *arguments: Any, **query: Any) -> str:
    given = {key: value for key, value in query.items() if value not in (None, "")}
    return reverse(name, args=arguments) + (f"?{urlencode(given)}" if given else "")
