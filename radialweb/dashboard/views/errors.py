from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.template.loader import render_to_string
from django.urls import Resolver404

from radialweb.api.errors import refusal


def _answer(request: HttpRequest, status: int, code: str, title: str, message: str) -> HttpResponse:
    if request.path.startswith("/api/"):
        return refusal(status, code, message)
    context = {"title": title, "message": message}
    # After a fault, the database may be what is broken, so the page does not ask who is signed in.
    return (
        HttpResponse(render_to_string("error.html", context), status=status)
        if status == 500
        else render(request, "error.html", context, status=status)
    )


def bad_request(request: HttpRequest, exception: Exception) -> HttpResponse:
    own = type(exception).__name__ == "BadRequest"
    message = (
        str(exception)
        if own
        else "The request is too large or malformed, or RADIALWEB_URL does not name this host."
    )
    return _answer(request, 400, "invalid", "That cannot be shown", message)


def forbidden(request: HttpRequest, exception: Exception) -> HttpResponse:
    return _answer(
        request,
        403,
        "permission_denied",
        "Not allowed",
        f"{exception} An administrator can change your role.",
    )


def stale_form(request: HttpRequest, reason: str = "") -> HttpResponse:
    return _answer(
        request,
        403,
        "permission_denied",
        "The form has expired",
        "Nothing was changed. Go back, reload the page, and try again.",
    )


def not_found(request: HttpRequest, exception: Exception) -> HttpResponse:
    own = not isinstance(exception, Resolver404) and "matches the given query" not in str(exception)
    return _answer(
        request,
        404,
        "not_found",
        "Not found",
        (own and str(exception)) or "There is nothing at this address.",
    )


def broken(request: HttpRequest) -> HttpResponse:
    message = "The database cannot be reached, or the product is at fault. Try again shortly. The server's log has the cause."
    return _answer(request, 500, "server_error", "Something went wrong", message)
