"""Reading the environment's settings. A bad one stops start-up with a message that names it.

The dictionaries that are returned are Django's own, for `radialweb.settings`.
"""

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

# What Django's deployment check asks of a secret key.
KEY_CHARACTERS = 50
KEY_DISTINCT_CHARACTERS = 5

# The standard ports of plain SMTP, of SMTP that turns to TLS, and of SMTP inside TLS.
SMTP_PORT = 25
STARTTLS_PORT = 587
SSL_PORT = 465
MAIL_PORTS = {
    "smtp": SMTP_PORT,
    "smtp+tls": STARTTLS_PORT,
    "smtps": STARTTLS_PORT,
    "smtp+ssl": SSL_PORT,
}

SQLITE_PRAGMAS = (
    "PRAGMA journal_mode=WAL",  # readers and the writer do not wait for each other
    "PRAGMA synchronous=NORMAL",  # a power cut can lose the last commits, but damages nothing
    "PRAGMA secure_delete=FAST",  # deleted data is overwritten, where that costs no extra writing
    "PRAGMA cache_size=-65536",  # 64 MiB
)
# These are judgements.
SQLITE_LOCK_SECONDS = 120  # a large upload is stored in one transaction
POSTGRES_CONNECT_SECONDS = 5
CONNECTION_AGE_SECONDS = 300
MOST_PROCESSES = 256  # of one worker


def text(name: str, default: str = "") -> str:
    """A variable that is blank counts as not set."""
    return os.environ.get(name, "").strip() or default


def number(name: str, *, default: int, low: int, high: int) -> int:
    value = text(name, str(default))
    if not (value.isdecimal() and low <= int(value) <= high):
        raise ImproperlyConfigured(
            f"{name} must be a whole number from {low} to {high}, not '{value}'."
        )
    return int(value)


def address(name: str, schemes: tuple[str, ...], example: str) -> SplitResult | None:
    """A URL with one of the schemes, or None if the variable is not set.

    The message never repeats the value, which may hold a password.
    """
    value = text(name)
    if not value:
        return None
    try:
        parts = urlsplit(value)
        # Reading the port is what checks that it is a number.
        usable = parts.scheme in schemes and "://" in value and parts.port != 0
    except ValueError:
        usable = False
    if not usable:
        raise ImproperlyConfigured(f"{name} is not a usable address. Write it as in {example}.")
    return parts


def home() -> Path:
    """The folder for all that is not set to be elsewhere. It is made, for its owner alone."""
    path = Path(text("RADIALWEB_HOME", "~/.radialweb")).expanduser().absolute()
    try:
        path.mkdir(parents=True, exist_ok=True, mode=0o700)
    except OSError as error:
        raise ImproperlyConfigured(
            f"RADIALWEB_HOME, {path}, cannot be made: {error.strerror}."
        ) from None
    return path


def secret_key(folder: Path) -> str:
    """The environment's key, or else one that is made once and kept in the folder."""
    key = text("RADIALWEB_SECRET_KEY")
    if not key:
        return _kept_key(folder)
    if len(key) < KEY_CHARACTERS or len(set(key)) < KEY_DISTINCT_CHARACTERS:
        raise ImproperlyConfigured(
            f"RADIALWEB_SECRET_KEY must be {KEY_CHARACTERS} or more random characters."
        )
    return key


def _kept_key(folder: Path) -> str:
    path = folder / "secret_key"
    try:
        if not path.exists():
            with tempfile.NamedTemporaryFile("w", dir=folder) as draft:
                draft.write(secrets.token_urlsafe(KEY_CHARACTERS))
                draft.flush()
                # A link appears whole or not at all, and only for the first process to get here.
                os.link(draft.name, path)
    except FileExistsError:
        pass
    except OSError as error:
        raise ImproperlyConfigured(
            f"No secret key can be kept in {folder}: {error.strerror}. Set RADIALWEB_SECRET_KEY."
        ) from None
    return path.read_text().strip()


def site() -> SplitResult | None:
    """The address at which users reach the site, if it is set."""
    example = "https://radialweb.example.org"
    parts = address("RADIALWEB_URL", ("http", "https"), example)
    if parts and (not parts.hostname or parts.path.strip("/")):
        raise ImproperlyConfigured(f"RADIALWEB_URL needs a host and no path, as in {example}.")
    return parts


def allowed_hosts(site: SplitResult | None) -> list[str]:
    """Loopback, the site's own host, and any that RADIALWEB_HOSTS adds."""
    hosts = ["localhost", "127.0.0.1", "[::1]"]
    if site and site.hostname:
        hosts.append(site.hostname)
    return hosts + text("RADIALWEB_HOSTS").replace(",", " ").split()


def database(folder: Path) -> dict[str, Any]:
    """The database of DATABASE_URL, or else a SQLite file in the folder."""
    example = "postgresql://user:password@host/radialweb"
    if address("DATABASE_URL", ("postgres", "postgresql", "sqlite"), example):
        config = environ.Env.db_url_config(text("DATABASE_URL"))
    else:
        config = {"ENGINE": "django.db.backends.sqlite3", "NAME": folder / "radialweb.sqlite3"}

    if "sqlite" in config["ENGINE"]:
        config["OPTIONS"] = {
            # A transaction that starts as a reader cannot wait to become a writer, so each takes
            # the lock at once.
            "transaction_mode": "IMMEDIATE",
            "timeout": SQLITE_LOCK_SECONDS,
            "init_command": "; ".join(SQLITE_PRAGMAS),
        }
    else:
        if not importlib.util.find_spec("psycopg"):
            raise ImproperlyConfigured(
                "DATABASE_URL names PostgreSQL. Install radialweb with its extra, [postgres]."
            )
        if not config["NAME"]:
            raise ImproperlyConfigured(f"DATABASE_URL names no database. Write it as in {example}.")
        defaults = {"connect_timeout": POSTGRES_CONNECT_SECONDS}
        config["OPTIONS"] = defaults | config.get("OPTIONS", {})
    return config | {"CONN_MAX_AGE": CONNECTION_AGE_SECONDS, "CONN_HEALTH_CHECKS": True}


def broker(folder: Path) -> str:
    """Celery's broker: the Redis of REDIS_URL, or else a SQLite file in the folder."""
    if address("REDIS_URL", ("redis", "rediss"), "redis://host:6379/0"):
        return text("REDIS_URL")
    return f"sqla+sqlite:///{folder / 'broker.sqlite3'}"


def storage(folder: Path) -> dict[str, Any]:
    """Where uploads and reports are kept: any of Django's storages, or else a folder."""
    setting = text("RADIALWEB_STORAGE")
    if not setting:
        options = {"location": text("RADIALWEB_FILES", str(folder / "files"))}
        return {"BACKEND": "django.core.files.storage.FileSystemStorage", "OPTIONS": options}
    try:
        config = json.loads(setting)
        return {"BACKEND": config["BACKEND"], "OPTIONS": config.get("OPTIONS", {})}
    except (ValueError, KeyError, TypeError):
        raise ImproperlyConfigured(
            'RADIALWEB_STORAGE must be JSON: {"BACKEND": "…", "OPTIONS": {…}}.'
        ) from None


def mail() -> dict[str, object]:
    """Django's EMAIL_ settings. A blank host means that no mail is sent."""
    parts = address("EMAIL_URL", tuple(MAIL_PORTS), "smtp+tls://user:password@host:587")
    if parts is None:
        return {"EMAIL_HOST": ""}
    if not parts.hostname or parse_qs(parts.query):
        raise ImproperlyConfigured(
            "EMAIL_URL needs a host and takes no options, as in smtp://host:25."
        )
    # The scheme decides on encryption, whichever port is given.
    usual_port = MAIL_PORTS[parts.scheme]
    return {
        "EMAIL_HOST": parts.hostname,
        "EMAIL_PORT": parts.port or usual_port,
        "EMAIL_HOST_USER": unquote(parts.username or ""),
        "EMAIL_HOST_PASSWORD": unquote(parts.password or ""),
        "EMAIL_USE_TLS": usual_port == STARTTLS_PORT,
        "EMAIL_USE_SSL": usual_port == SSL_PORT,
    }
