"""Django's settings. docs/deployment.md lists the environment variables behind them."""

import os
from datetime import timedelta
from pathlib import Path

from radialweb import __version__, environment
from radialweb.files import limits

PACKAGE = Path(__file__).parent
# `templates` and `static` are beside the package in a checkout, and inside it once it is installed.
ASSETS = PACKAGE if (PACKAGE / "templates").is_dir() else PACKAGE.parent
HOME = environment.home()
SECRET_KEY = environment.secret_key(HOME)
DEBUG = False
DEMO = bool(environment.text("RADIALWEB_DEMO"))

INSTALLED_APPS = [
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "axes",
    "rest_framework",
    "django_filters",
    "drf_spectacular",
    "drf_spectacular_sidecar",
    "radialweb.preferences",
    "radialweb.accounts",
    "radialweb.jobs",
    "radialweb.networks",
    "radialweb.metering",
    "radialweb.studies",
    "radialweb.uploads",
    "radialweb.advice",
    "radialweb.reports",
    "radialweb.operations",
    "radialweb.api",
    "radialweb.demo",
    "radialweb.dashboard",
]
MIDDLEWARE = [
    "radialweb.middleware.liveness",
    "django.middleware.security.SecurityMiddleware",
    "django.middleware.gzip.GZipMiddleware",
    "radialweb.middleware.StaticFiles",
    "radialweb.middleware.guard",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.auth.middleware.LoginRequiredMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "axes.middleware.AxesMiddleware",
]
ROOT_URLCONF = "radialweb.urls"
WSGI_APPLICATION = "radialweb.wsgi.application"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [ASSETS / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ],
            "builtins": ["radialweb.dashboard.filters"],
        },
    }
]
STATIC_URL = "/static/"
STATICFILES_DIRS = [ASSETS / "static"]
WHITENOISE_USE_FINDERS = True  # served from the installed packages, with no step that collects them
WHITENOISE_MAX_AGE = 3600
USE_I18N = False
TIME_ZONE = "UTC"

DATABASES = {"default": environment.database(HOME)}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
STORAGES = {
    "default": environment.storage(HOME),
    "staticfiles": {"BACKEND": "django.contrib.staticfiles.storage.StaticFilesStorage"},
}
DATA_UPLOAD_MAX_NUMBER_FIELDS = (
    limits.COLUMNS + 1000
)  # the form that maps columns has a field for each
DATA_UPLOAD_MAX_NUMBER_FILES = 1000

BROKER_URL = environment.broker(HOME)
WORKER_PROCESSES = environment.number(
    "RADIALWEB_WORKERS", min(max(os.cpu_count() or 2, 2), 4), 1, 256
)
JOB_SILENCE_SECONDS = environment.number("RADIALWEB_JOB_SILENCE", 60, 5, 86_400)

globals().update(environment.mail())
EMAIL_TIMEOUT = 30
DEFAULT_FROM_EMAIL = environment.text("RADIALWEB_FROM_EMAIL", "radialweb@localhost")

# Unless the site's own address says http, everything assumes a proxy that ends TLS.
_site = environment.site()
SITE_URL = f"{_site.scheme}://{_site.netloc}" if _site else ""
HTTPS = not _site or _site.scheme == "https"
ALLOWED_HOSTS = [
    *("localhost", "127.0.0.1", "[::1]"),
    *([_site.hostname] if _site else []),
    *environment.text("RADIALWEB_HOSTS").replace(",", " ").split(),
]
CSRF_TRUSTED_ORIGINS = [SITE_URL] if _site else []
SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = SECURE_SSL_REDIRECT = HTTPS
SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = HTTPS
SECURE_HSTS_SECONDS = 31_536_000 if HTTPS else 0
SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https") if HTTPS else None
SECURE_CROSS_ORIGIN_OPENER_POLICY = "same-origin" if HTTPS else None
SESSION_COOKIE_NAME = (
    "radialweb_demo" if DEMO else "radialweb"
)  # browsers share cookies between ports
CSRF_FAILURE_VIEW = "radialweb.dashboard.views.errors.stale_form"

AUTH_USER_MODEL = "accounts.User"
AUTHENTICATION_BACKENDS = [
    "axes.backends.AxesStandaloneBackend",
    "django.contrib.auth.backends.ModelBackend",
]
AUTH_PASSWORD_VALIDATORS = [
    {
        "NAME": "django.contrib.auth.password_validation.MinimumLengthValidator",
        "OPTIONS": {"min_length": 10},
    },
    {"NAME": "django.contrib.auth.password_validation.CommonPasswordValidator"},
    {"NAME": "django.contrib.auth.password_validation.UserAttributeSimilarityValidator"},
]
LOGIN_URL = LOGOUT_REDIRECT_URL = "login"
LOGIN_REDIRECT_URL = "overview"
AXES_FAILURE_LIMIT = 5
AXES_COOLOFF_TIME = timedelta(minutes=5)
AXES_LOCKOUT_PARAMETERS = [["username", "ip_address"]]
AXES_LOCKOUT_TEMPLATE = "account/locked.html"
AXES_RESET_ON_SUCCESS = True
AXES_RESET_COOL_OFF_ON_FAILURE_DURING_LOCKOUT = False
AXES_DISABLE_ACCESS_LOG = True

REQUESTS_A_MINUTE = environment.number("RADIALWEB_REQUESTS_A_MINUTE", 12_000, 1, 10**9)
UPLOADS_A_MINUTE = environment.number("RADIALWEB_UPLOADS_A_MINUTE", 600, 1, 10**9)
REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": [
        "radialweb.api.access.TokenAuthentication",
        "rest_framework.authentication.SessionAuthentication",
    ],
    "DEFAULT_PERMISSION_CLASSES": ["radialweb.api.access.ByRole"],
    "DEFAULT_THROTTLE_CLASSES": ["radialweb.api.access.PerMinute"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_PARSER_CLASSES": ["rest_framework.parsers.JSONParser"],
    "DEFAULT_FILTER_BACKENDS": ["django_filters.rest_framework.DjangoFilterBackend"],
    "DEFAULT_PAGINATION_CLASS": "radialweb.api.pagination.Pages",
    "DEFAULT_SCHEMA_CLASS": "radialweb.api.errors.Schema",
    "EXCEPTION_HANDLER": "radialweb.api.errors.handle",
}
SPECTACULAR_SETTINGS = {
    "TITLE": "radialweb API",
    "DESCRIPTION": "Uploads, networks, readings, losses, voltages, advice and reports.",
    "VERSION": __version__,
    "SCHEMA_PATH_PREFIX": "/api/v1",
    "SERVE_INCLUDE_SCHEMA": False,
    "SERVE_PERMISSIONS": ["radialweb.api.access.ByRole"],
    "COMPONENT_SPLIT_REQUEST": True,
    "POSTPROCESSING_HOOKS": [],
}

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "filters": {"job": {"()": "radialweb.jobs.context.JobFilter"}},
    "formatters": {"plain": {"format": "%(asctime)s %(levelname)s %(name)s%(job)s: %(message)s"}},
    "handlers": {
        "stderr": {"class": "logging.StreamHandler", "filters": ["job"], "formatter": "plain"}
    },
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {
        "radialweb": {"level": "WARNING" if environment.text("RADIALWEB_QUIET") else "INFO"},
        "django": {"handlers": [], "level": "ERROR"},
        "waitress.queue": {"level": "ERROR"},
    },
}
