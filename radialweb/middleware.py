"""What every request passes through."""

from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.utils.cache import patch_cache_control
from whitenoise.middleware import WhiteNoiseMiddleware

from radialweb.api.errors import refusal
from radialweb.files import limits

Handler = Callable[[HttpRequest], HttpResponse]
POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; object-src 'none'; "
    "base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
)


def liveness(handler: Handler) -> Handler:
    """First of all, so that a probe needs no host name, TLS or database."""

    def answer(request: HttpRequest) -> HttpResponse:
        alive = request.path.rstrip("/") == "/healthz"
        return HttpResponse("ok\n", content_type="text/plain") if alive else handler(request)

    return answer


def guard(handler: Handler) -> Handler:
    def answer(request: HttpRequest) -> HttpResponse:
        length = str(request.META.get("CONTENT_LENGTH", ""))
        if length.isdecimal() and int(length) > limits.REQUEST_BYTES:
            problem = limits.too_large(
                "", "The upload's size", limits.FILE_BYTES // 10**6, "MB"
            ).problems[0]
            response: HttpResponse = refusal(413, problem.code, str(problem))
        elif (
            "%00" in request.META.get("QUERY_STRING", "") or "\0" in request.path
        ):  # PostgreSQL cannot look for one
            response = refusal(400, "invalid", "The address holds a null character.")
        else:
            response = handler(request)
        response.headers.setdefault("Content-Security-Policy", POLICY)
        patch_cache_control(response, private=True, no_cache=True)
        return response

    return answer


class StaticFiles(WhiteNoiseMiddleware):
    """Also serves Plotly's script from its installed package."""

    def __init__(self, *arguments: Any, **named: Any) -> None:
        super().__init__(*arguments, **named)
        package = find_spec("plotly")
        assert package
        assert package.origin
        script = Path(package.origin).parent / "package_data" / "plotly.min.js"
        self.add_file_to_dictionary(f"{self.static_prefix}plotly.min.js", str(script))
