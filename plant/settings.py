"""Every setting, from TANKLINE_* environment variables. docs/operations.md lists them."""

from datetime import timedelta
from pathlib import Path
from typing import Any

from csp.constants import NONCE, NONE, SELF

from plant.api import conf as api
from plant.runtime import environment

environment.refuse_misspelt()

PACKAGE_DIR = Path(__file__).resolve().parent
IN_CHECKOUT = (PACKAGE_DIR.parent / "manage.py").exists()
_DEFAULT_DATA_DIR = PACKAGE_DIR.parent / "data" if IN_CHECKOUT else Path("~/.local/share/tankline")
DATA_DIR = Path(environment.text("DATA_DIR") or _DEFAULT_DATA_DIR).expanduser().resolve()
SECRET_KEY = environment.secret_key(DATA_DIR)
DEBUG = False

INSTALLED_APPS = [
    "plant",
    "plant.apps.AdminConfig",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "axes",
    "csp",
    "django_htmx",
    "rest_framework",
    "drf_spectacular",
    "drf_spectacular_sidecar",
]
MIDDLEWARE = [
    "plant.edge.hosts.ProbesByAnyName",
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "csp.middleware.CSPMiddleware",
    "plant.edge.limits.RateLimit",
    "plant.edge.limits.BodyLimit",
    "plant.edge.error_handlers.DatabaseErrorMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.locale.LocaleMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "plant.edge.clients.ViewerSessions",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "django_htmx.middleware.HtmxMiddleware",
    "axes.middleware.AxesMiddleware",
]
ROOT_URLCONF = "plant.urls"
WSGI_APPLICATION = "plant.wsgi.application"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [(PACKAGE_DIR.parent if IN_CHECKOUT else PACKAGE_DIR) / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ]
        },
    }
]
STATIC_URL = "/static/"
WHITENOISE_USE_FINDERS = True
REST_FRAMEWORK = api.REST_FRAMEWORK
SPECTACULAR_SETTINGS = api.SPECTACULAR_SETTINGS

LANGUAGE_CODE = "en"
LANGUAGES = [("en", "English")]
TIME_ZONE = "UTC"
USE_TZ = True

_timeout_s = environment.number("DATABASE_TIMEOUT_S", 10, 1, 3600)
DATABASES: dict[str, Any] = {"default": environment.database(DATA_DIR, _timeout_s)}
FROZEN_AFTER_S = 3 * _timeout_s
SOLVER_LIMIT_S = 2 * _timeout_s
STOP_WITHIN_S = 300
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

# The address, and the proxy in front

_public = environment.public_url()
HTTPS = _public is not None and _public.scheme == "https"
PROXIES = environment.number("PROXIES", int(HTTPS), int(HTTPS), 5)
NAMED_HOSTS = environment.allowed_hosts()
if _public and _public.hostname:
    NAMED_HOSTS.append(f"[{_public.hostname}]" if ":" in _public.hostname else _public.hostname)
    CSRF_TRUSTED_ORIGINS = [f"{_public.scheme}://{_public.netloc.lower()}"]
ALLOWED_HOSTS = ["localhost", "127.0.0.1", "[::1]", *NAMED_HOSTS]
SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https") if HTTPS else None
SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = HTTPS
SECURE_SSL_HOST = _public.netloc if _public else None
SECURE_REDIRECT_EXEMPT = [r"^(healthz|readyz|metrics)$"]
SECURE_HSTS_SECONDS = 365 * 24 * 3600 if HTTPS else 0
# HSTS for the names below the plant's, and for ever in browsers' lists, is not Tankline's to decide.
SILENCED_SYSTEM_CHECKS = ["security.W005", "security.W021"]
# Browsers ignore this header on plain HTTP, and say so in the console at every page.
SECURE_CROSS_ORIGIN_OPENER_POLICY = "same-origin" if HTTPS else None

# Signing in

LOGIN_URL = "/login/"
LOGIN_REDIRECT_URL = "/"
LOGOUT_REDIRECT_URL = "/login/"
SESSION_COOKIE_NAME = "tankline_session"
SESSION_COOKIE_AGE = environment.number("SESSION_HOURS", 12, 1, 24 * 365) * 3600
AUTHENTICATION_BACKENDS = ["axes.backends.AxesStandaloneBackend", "django.contrib.auth.backends.ModelBackend"]
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"django.contrib.auth.password_validation.{name}Validator"}
    for name in ("UserAttributeSimilarity", "MinimumLength", "CommonPassword", "NumericPassword")
]
AXES_FAILURE_LIMIT = 5
AXES_COOLOFF_TIME = timedelta(minutes=15)
# By the pair, so that one person's typing locks out neither a shared terminal nor the account everywhere.
AXES_LOCKOUT_PARAMETERS = [["username", "ip_address"]]
AXES_RESET_ON_SUCCESS = True
AXES_RESET_COOL_OFF_ON_FAILURE_DURING_LOCKOUT = False
AXES_CLIENT_IP_CALLABLE = "plant.edge.clients.address"
AXES_LOCKOUT_CALLABLE = "plant.edge.clients.locked_out"
AXES_DISABLE_ACCESS_LOG = True
AXES_ENABLE_ADMIN = False
AXES_VERBOSE = False
AXES_SENSITIVE_PARAMETERS: list[str] = []

CONTENT_SECURITY_POLICY = {
    "DIRECTIVES": {
        "default-src": [SELF],
        "script-src": [SELF, NONCE],
        "style-src": [SELF, NONCE],
        "img-src": [SELF, "data:"],
        "object-src": [NONE],
        "base-uri": [NONE],
        "form-action": [SELF],
        "frame-ancestors": [NONE],
    }
}

# Limits

RATE_LIMIT = environment.number("RATE_LIMIT", 6000, 0, 10_000_000)
BODY_LIMIT = 10_000_000
UPLOAD_LIMIT = 60_000_000
# Decoding a form can take 80 times its size.
FORM_LIMIT, ANONYMOUS_LIMIT = 3_000_000, 50_000
# This does not count uploaded files.
DATA_UPLOAD_MAX_MEMORY_SIZE = BODY_LIMIT
# The admin posts about eight fields for each tank or step.
DATA_UPLOAD_MAX_NUMBER_FIELDS = 50_000

# Celery. A message carries no work, so nothing is spent on keeping one.

REDIS_URL = environment.redis_url()
CELERY_BROKER_URL = REDIS_URL or "memory://embedded"
CELERY_BROKER_TRANSPORT = None if REDIS_URL else "plant.runtime.memory:Transport"
CELERY_BROKER_TRANSPORT_OPTIONS = {
    "socket_timeout": 2,
    "socket_connect_timeout": 2,
    # Without this, a sender goes on trying to connect even though publishing is not retried.
    "max_retries": 0,
    "ack_emulation": False,
}
CELERY_BROKER_CONNECTION_RETRY_ON_STARTUP = True
CELERY_BROKER_CONNECTION_MAX_RETRIES = None
CELERY_BROKER_CHANNEL_ERROR_RETRY = True
CELERY_TASK_DEFAULT_QUEUE = "tankline"
CELERY_TASK_IGNORE_RESULT = True
CELERY_TASK_PUBLISH_RETRY = False
CELERY_WORKER_POOL = "threads"
CELERY_WORKER_CONCURRENCY = 4
# With a limit, the consumer would sleep on acknowledgements that pool threads cannot wake it for.
CELERY_WORKER_PREFETCH_MULTIPLIER = 0
CELERY_WORKER_ENABLE_PREFETCH_COUNT_REDUCTION = False
CELERY_WORKER_CANCEL_LONG_RUNNING_TASKS_ON_CONNECTION_LOSS = True
CELERY_WORKER_ENABLE_REMOTE_CONTROL = False
CELERY_WORKER_HIJACK_ROOT_LOGGER = False

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {
        "plain": {
            "class": "plant.runtime.logs.InUtc",
            "format": "%(asctime)s %(levelname)s %(name)s[%(process)d] %(message)s",
        },
    },
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "plain"}},
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {
        "plant": {"level": environment.log_level()},
        "django": {"handlers": [], "level": "WARNING"},
        "django.request": {"level": "ERROR"},
        "waitress.queue": {"level": "ERROR"},
    },
}
