"""The names by which Tankline may be called."""

import re

from django.http import HttpRequest
from django.http import request as django_request
from django.utils.deprecation import MiddlewareMixin

PROBES = ("/healthz", "/readyz", "/metrics")


def allow_underscores() -> None:
    """Windows machines and Docker services have such names, and Django has no setting for them."""
    pattern = django_request.host_validation_re.pattern
    django_request.host_validation_re = re.compile(pattern.replace("[a-z0-9.-]", "[a-z0-9._-]"))


class ProbesByAnyName(MiddlewareMixin):
    """A probe calls by address or by service name, and no answer to it holds a link."""

    def process_request(self, request: HttpRequest) -> None:
        if request.path_info in PROBES:
            request.META["HTTP_HOST"] = "localhost"
