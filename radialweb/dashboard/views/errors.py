"""The answers to requests that fail: a page, or the API's JSON for an address under /api/."""

from django.core.exceptions import BadRequest
from django.http import HttpRequest, HttpResponse
from django.template.loader import render_to_string
from django.urls import Resolver404

from radialweb.api.errors import refusal


def bad_request(request: HttpRequest, exception: Exception) -> HttpResponse:
    # Django's own refusals are of other classes, and their words are not meant for users.
    if type(exception) is BadRequest:
        message = str(exception)
    else:
        message = "The request is too large or malformed, or RADIALWEB_URL does not name this host."
    return _answer(request, 400, code="invalid", title="That cannot be shown", message=message)


def forbidden(request: HttpRequest, exception: Exception) -> HttpResponse:
    message = f"{exception} An administrator can change your role."
    return _answer(request, 403, code="permission_denied", title="Not allowed", message=message)


def stale_form(request: HttpRequest, reason: str = "") -> HttpResponse:
    """For a form that fails the CSRF check."""
    return _answer(
        request,
        403,
        code="permission_denied",
        title="The form has expired",
        message="Nothing was changed. Go back, reload the page, and try again.",
    )


def not_found(request: HttpRequest, exception: Exception) -> HttpResponse:
    """A view's own words are shown. Django's would name routes and models."""
    message = str(exception)
    from_django = isinstance(exception, Resolver404) or "matches the given query" in message
    if from_django or not message:
        message = "There is nothing at this address."
    return _answer(request, 404, code="not_found", title="Not found", message=message)


def broken(request: HttpRequest) -> HttpResponse:
    message = (
        "The database cannot be reached, or the product is at fault. Try again shortly. "
        "The server's log has the cause."
    )
    return _answer(request, 500, code="server_error", title="Something went wrong", message=message)


def _answer(
    request: HttpRequest, status: int, *, code: str, title: str, message: str
) -> HttpResponse:
    if request.path.startswith("/api/"):
        return refusal(status, code, message)
    # After a fault, the database may be what is broken, so the page does not ask who is signed in.
    asking = None if status == 500 else request
    html = render_to_string("error.html", {"title": title, "message": message}, asking)
    return HttpResponse(html, status=status)
