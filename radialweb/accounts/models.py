"""Users and their roles, API tokens, and the entries of the log of changes."""

import hashlib
import secrets
from typing import Any, ClassVar

from django.contrib.auth.base_user import AbstractBaseUser, BaseUserManager
from django.contrib.auth.validators import UnicodeUsernameValidator
from django.db import models
from django.utils.timezone import now

SECRET_BYTES = 32  # of randomness in a token: 256 bits, as in its digest


class Role(models.TextChoices):
    """Each may do all that the ones before it may."""

    VIEWER = "viewer"
    ENGINEER = "engineer"
    ADMINISTRATOR = "administrator"


class Users(BaseUserManager["User"]):
    """The two ways to add a user that Django's own commands expect."""

    def create_user(
        self, username: str, email: str = "", password: str | None = None, **fields: Any
    ) -> "User":
        user = self.model(username=username, email=email or "", **fields)
        user.set_password(password)
        user.save()
        return user

    def create_superuser(
        self, username: str, email: str = "", password: str | None = None
    ) -> "User":
        return self.create_user(username, email, password, role=Role.ADMINISTRATOR)


class User(AbstractBaseUser):
    """An account. Its role alone says what it may do: Django's permissions are not used."""

    username = models.CharField(
        max_length=150, unique=True, validators=[UnicodeUsernameValidator()]
    )
    email = models.EmailField("e-mail address", blank=True)
    role = models.CharField(max_length=16, choices=Role, default=Role.VIEWER)
    is_active = models.BooleanField("may sign in", default=True)

    objects: ClassVar[Users] = Users()
    USERNAME_FIELD = "username"
    REQUIRED_FIELDS: ClassVar[list[str]] = ["email"]

    def may_act_as(self, role: str) -> bool:
        """Whether the user has this role or a higher one."""
        return Role.values.index(self.role) >= Role.values.index(role)

    @property
    def is_engineer(self) -> bool:
        return self.may_act_as(Role.ENGINEER)

    @property
    def is_administrator(self) -> bool:
        return self.may_act_as(Role.ADMINISTRATOR)


class Token(models.Model):
    """Acts with its user's role. The secret is random and long, so a fast hash protects it."""

    user = models.ForeignKey(User, models.CASCADE, related_name="tokens")
    name = models.CharField(max_length=100)
    digest = models.CharField(max_length=64, unique=True)
    upload_only = models.BooleanField(default=False)
    created_at = models.DateTimeField(default=now)
    used_at = models.DateTimeField(null=True)
    revoked_at = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return self.name

    @classmethod
    def issue(cls, user: User, name: str, *, upload_only: bool = False) -> str:
        """Make a token and return its secret, which is not stored and cannot be shown again."""
        secret = f"rw_{secrets.token_urlsafe(SECRET_BYTES)}"
        cls.objects.create(user=user, name=name, digest=_digest(secret), upload_only=upload_only)
        return secret

    @classmethod
    def find(cls, secret: str) -> "Token | None":
        """The token with this secret, unless it is revoked or its user may not sign in."""
        usable = cls.objects.filter(revoked_at=None, user__is_active=True).select_related("user")
        return usable.filter(digest=_digest(secret)).first()


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


class Change(models.Model):
    """An entry in the log. The name is kept as text, so it outlives the account."""

    at = models.DateTimeField(default=now, db_index=True)
    who = models.CharField(max_length=150)
    what = models.TextField()

    def __str__(self) -> str:
        return self.what


def log_change(who: object, what: str) -> None:
    """Add to the log. `who` is a user, or a name such as "command line"."""
    Change.objects.create(who=str(who), what=what)
