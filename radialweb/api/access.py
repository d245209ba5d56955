"""Who may call what, and how often."""

import time
from datetime import timedelta
from typing import TYPE_CHECKING

from django.conf import settings
from django.core.cache import cache
from django.utils.timezone import now
from drf_spectacular.extensions import OpenApiAuthenticationExtension
from rest_framework import authentication, exceptions, permissions, throttling
from rest_framework.request import Request

from radialweb.accounts.models import Role, Token, User

if TYPE_CHECKING:  # the views load this module, through the settings
    from rest_framework.views import APIView

SCHEMES = ("bearer", "token")
USE_NOTED_EVERY = timedelta(hours=1)  # so that reading does not write to the database each time
MINUTE_SECONDS = 60
COUNTER_SECONDS = 2 * MINUTE_SECONDS  # a counter must outlive its minute


class TokenAuthentication(authentication.BaseAuthentication):
    def authenticate(self, request: Request) -> tuple[User, Token] | None:
        scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() not in SCHEMES:
            return None
        token = Token.find(secret.strip())
        if not token:
            raise exceptions.AuthenticationFailed("The token is unknown or revoked.")
        if not token.used_at or token.used_at < now() - USE_NOTED_EVERY:
            token.used_at = now()
            token.user.tokens.filter(pk=token.pk).update(used_at=token.used_at)
        return token.user, token

    def authenticate_header(self, request: Request) -> str:
        return "Bearer"


class TokenScheme(OpenApiAuthenticationExtension):
    target_class = TokenAuthentication
    name = "token"

    def get_security_definition(self, auto_schema: object) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer"}


def caller(request: Request) -> User:
    """The user of a request that `ByRole` has let through."""
    assert isinstance(request.user, User)
    return request.user


def uploads_only(request: Request) -> bool:
    return isinstance(request.auth, Token) and request.auth.upload_only


class ByRole(permissions.BasePermission):
    """Viewers read, and engineers change.

    A view may ask more of its readers with `reading_role`. An upload-only token reaches just the
    view's `uploader_actions`.
    """

    message = "Your role or token does not allow this."

    def has_permission(self, request: Request, view: "APIView") -> bool:
        if not isinstance(request.user, User):
            return False
        open_to_uploaders = getattr(view, "action", None) in getattr(view, "uploader_actions", ())
        if uploads_only(request) and not open_to_uploaders:
            return False
        if request.method in permissions.SAFE_METHODS:
            return request.user.may_act_as(getattr(view, "reading_role", Role.VIEWER))
        return request.user.may_act_as(Role.ENGINEER)


class PerMinute(throttling.BaseThrottle):
    """Counted for each user, in each web process. Uploads have a count and a limit of their own."""

    def allow_request(self, request: Request, view: "APIView") -> bool:
        is_upload = request.method == "POST" and getattr(view, "basename", "") == "upload"
        minute = int(time.time() // MINUTE_SECONDS)
        key = f"requests:{request.user.pk}:{is_upload}:{minute}"
        cache.add(key, 0, COUNTER_SECONDS)
        requests = cache.incr(key)
        if is_upload:
            return requests <= settings.UPLOADS_A_MINUTE
        return requests <= settings.REQUESTS_A_MINUTE

    def wait(self) -> float:
        return MINUTE_SECONDS - time.time() % MINUTE_SECONDS
