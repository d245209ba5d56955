"""Reading the environment's settings. A bad one stops start-up with a message that names it."""

import importlib.util
import json
import os
import secrets
import tempfile
from pathlib import Path
from typing import Any
from urllib.parse import SplitResult, parse_qs, unquote, urlsplit

import environ
from django.core.exceptions import ImproperlyConfigured


def text(name: str, default: str = "") -> str:
    return os.environ.get(name, "").strip() or default


def number(name: str, default: int, low: int, high: int) -> int:
    given = text(name, str(default))
    if not (given.isdecimal() and low <= int(given) <= high):
        raise ImproperlyConfigured(
            f"{name} must be a whole number from {low} to {high}, not '{given}'."
        )
    return int(given)


def address(name: str, schemes: tuple[str, ...], example: str) -> SplitResult | None:
    """The message never repeats the value, which may hold a password."""
    if not (given := text(name)):
        return None
    try:
        parts = urlsplit(given)
        sound = parts.scheme in schemes and "://" in given and parts.port != 0
    except ValueError:
        sound = False
    if not sound:
        raise ImproperlyConfigured(f"{name} is not a usable address. Write it as in {example}.")
    return parts


def home() -> Path:
    path = Path(text("RADIALWEB_HOME", "~/.radialweb")).expanduser().absolute()
    try:
        path.mkdir(parents=True, exist_ok=True, mode=0o700)
    except OSError as error:
        raise ImproperlyConfigured(
            f"RADIALWEB_HOME, {path}, cannot be made: {error.strerror}."
        ) from None
    return path


def secret_key(folder: Path) -> str:
    if given := text("RADIALWEB_SECRET_KEY"):
        if len(given) < 50 or len(set(given)) < 5:
            raise ImproperlyConfigured("RADIALWEB_SECRET_KEY must be 50 or more random characters.")
        return given
    path = folder / "secret_key"
    try:
        if not path.exists():
            with tempfile.NamedTemporaryFile("w", dir=folder) as draft:
                draft.write(secrets.token_urlsafe(50))
                draft.flush()
                os.link(
                    draft.name, path
                )  # whole or not at all, and only for the first process to get here
    except FileExistsError:
        pass
    except OSError as error:
        message = (
            f"No secret key can be kept in {folder}: {error.strerror}. Set RADIALWEB_SECRET_KEY."
        )
        raise ImproperlyConfigured(message) from None
    return path.read_text().strip()


def site() -> SplitResult | None:
    parts = address("RADIALWEB_URL", ("http", "https"), "https://radialweb.example.org")
    if parts and (not parts.hostname or parts.path.strip("/")):
        raise ImproperlyConfigured(
            "RADIALWEB_URL needs a host and no path, as in https://radialweb.example.org."
        )
    return parts


def database(folder: Path) -> dict[str, Any]:
    example = "postgresql://user:password@host/radialweb"
    config: dict[str, Any] = {
        "ENGINE": "django.db.backends.sqlite3",
        "NAME": folder / "radialweb.sqlite3",
    }
    if address("DATABASE_URL", ("postgres", "postgresql", "sqlite"), example):
        config = environ.Env.db_url_config(text("DATABASE_URL"))
    if "sqlite" in config["ENGINE"]:
        # A transaction that starts as a reader cannot wait to become a writer, so each takes the lock at once.
        pragmas = "PRAGMA journal_mode=WAL; PRAGMA synchronous=NORMAL; PRAGMA secure_delete=FAST; PRAGMA cache_size=-65536"
        options = {"transaction_mode": "IMMEDIATE", "timeout": 120, "init_command": pragmas}
    elif not importlib.util.find_spec("psycopg"):
        raise ImproperlyConfigured(
            "DATABASE_URL names PostgreSQL. Install radialweb with its extra, [postgres]."
        )
    elif not config["NAME"]:
        raise ImproperlyConfigured(f"DATABASE_URL names no database. Write it as in {example}.")
    else:
        options = {"connect_timeout": 5} | config.get("OPTIONS", {})
    return config | {"OPTIONS": options, "CONN_MAX_AGE": 300, "CONN_HEALTH_CHECKS": True}


def broker(folder: Path) -> str:
    if address("REDIS_URL", ("redis", "rediss"), "redis://host:6379/0"):
        return text("REDIS_URL")
    return f"sqla+sqlite:///{folder / 'broker.sqlite3'}"


def storage(folder: Path) -> dict[str, Any]:
    if not (given := text("RADIALWEB_STORAGE")):
        options = {"location": text("RADIALWEB_FILES", str(folder / "files"))}
        return {"BACKEND": "django.core.files.storage.FileSystemStorage", "OPTIONS": options}
    try:
        config = json.loads(given)
        return {"BACKEND": config["BACKEND"], "OPTIONS": config.get("OPTIONS", {})}
    except (ValueError, KeyError, TypeError):
        raise ImproperlyConfigured(
            'RADIALWEB_STORAGE must be JSON: {"BACKEND": "…", "OPTIONS": {…}}.'
        ) from None


def mail() -> dict[str, Any]:
    """Django's EMAIL_ settings. A blank host means that no mail is sent."""
    ports = {"smtp": 25, "smtp+tls": 587, "smtps": 587, "smtp+ssl": 465}
    if not (parts := address("EMAIL_URL", tuple(ports), "smtp+tls://user:password@host:587")):
        return {"EMAIL_HOST": ""}
    if not parts.hostname or parse_qs(parts.query):
        raise ImproperlyConfigured(
            "EMAIL_URL needs a host and takes no options, as in smtp://host:25."
        )
    return {
        "EMAIL_HOST": parts.hostname,
        "EMAIL_PORT": parts.port or ports[parts.scheme],
        "EMAIL_HOST_USER": unquote(parts.username or ""),
        "EMAIL_HOST_PASSWORD": unquote(parts.password or ""),
        "EMAIL_USE_TLS": ports[parts.scheme] == 587,
        "EMAIL_USE_SSL": ports[parts.scheme] == 465,
    }
