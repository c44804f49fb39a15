"""Changes to Django's check of the Host header."""

import re

from django.http import HttpRequest
from django.http import request as django_request
from django.utils.deprecation import MiddlewareMixin

PROBES = ("/healthz", "/readyz", "/metrics")


def allow_underscores() -> None:
    """Allows underscores in host names, as Windows and Docker use them. Django has no setting for this."""
    pattern = django_request.host_validation_re.pattern
    django_request.host_validation_re = re.compile(pattern.replace("[a-z0-9.-]", "[a-z0-9._-]"))


class ProbesByAnyName(MiddlewareMixin):
    """Lets health and metrics probes use any host name. This is safe because their responses hold no links."""

    def process_request(self, request: HttpRequest) -> None:
        if request.path_info in PROBES:
            request.META["HTTP_HOST"] = "localhost"
