"""Who may call what, and how often."""

import time
from datetime import timedelta
from typing import Any

from django.conf import settings
from django.core.cache import cache
from django.utils.timezone import now
from drf_spectacular.extensions import OpenApiAuthenticationExtension
from rest_framework import authentication, exceptions, permissions, throttling
from rest_framework.request import Request

from radialweb.accounts.models import Role, Token, User


class TokenAuthentication(authentication.BaseAuthentication):
    def authenticate(self, request: Request) -> tuple[User, Token] | None:
        scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() not in ("bearer", "token"):
            return None
        if not (token := Token.find(secret.strip())):
            raise exceptions.AuthenticationFailed("The token is unknown or revoked.")
        if not token.used_at or token.used_at < now() - timedelta(hours=1):
            Token.objects.filter(pk=token.pk).update(used_at=now())
        return token.user, token

    def authenticate_header(self, request: Request) -> str:
        return "Bearer"


class TokenScheme(OpenApiAuthenticationExtension):
    target_class = TokenAuthentication
    name = "token"

    def get_security_definition(self, auto_schema: Any) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer"}


def uploads_only(request: Request) -> bool:
    return isinstance(request.auth, Token) and request.auth.upload_only


class ByRole(permissions.BasePermission):
    """Viewers read, and engineers change. An upload-only token reaches just a view's `uploader_actions`."""

    message = "Your role or token does not allow this."

    def has_permission(self, request: Request, view: Any) -> bool:
        if not isinstance(request.user, User):
            return False
        if uploads_only(request) and getattr(view, "action", None) not in getattr(
            view, "uploader_actions", ()
        ):
            return False
        reading = request.method in permissions.SAFE_METHODS
        return request.user.may_act_as(
            getattr(view, "reading_role", Role.VIEWER) if reading else Role.ENGINEER
        )


class PerMinute(throttling.BaseThrottle):
    """Counted for each user, in each web process."""

    def allow_request(self, request: Request, view: Any) -> bool:
        upload = request.method == "POST" and getattr(view, "basename", "") == "upload"
        key = f"requests:{request.user.pk}:{upload}:{int(time.time() // 60)}"
        cache.add(key, 0, 120)
        return cache.incr(key) <= (
            settings.UPLOADS_A_MINUTE if upload else settings.REQUESTS_A_MINUTE
        )

    def wait(self) -> float:
        return 60 - time.time() % 60
