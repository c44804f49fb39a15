"""Gives chunked request bodies a length. Java and .NET clients send them, and Django would read them as empty."""

import tempfile
from collections.abc import Iterable
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from django.conf import settings

BLOCK = 65_536


def with_known_length(application: WSGIApplication) -> WSGIApplication:
    def measured(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        if environ.get("CONTENT_LENGTH") or "chunked" not in environ.get("HTTP_TRANSFER_ENCODING", "").lower():
            return application(environ, start_response)
        with tempfile.SpooledTemporaryFile(16 * BLOCK) as body:
            # Reading just past the largest limit is enough for the request to be refused.
            while body.tell() <= settings.UPLOAD_LIMIT and (block := environ["wsgi.input"].read(BLOCK)):
                body.write(block)
            known = {"CONTENT_LENGTH": str(body.tell()), "wsgi.input": body}
            body.seek(0)
            return application(environ | known, start_response)

    return measured
