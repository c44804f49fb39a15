"""What a supervisor does with a webhook."""

import base64
import secrets
from collections.abc import Iterable

from plant import clock
from plant.models import Line, Webhook
from plant.services.webhooks import events, sending


def new_secret() -> str:
    return "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode()


def save(*, webhook: Webhook, anew: bool) -> None:
    """`anew` says that it is told nothing of what went before."""
    webhook.secret = webhook.secret or new_secret()
    if anew:
        webhook.watched = dict.fromkeys(map(str, Line.objects.values_list("id", flat=True)), clock.now_ms())
    webhook.save(update_fields=["url", "line", "active", "alarms", *["watched"] * anew] if webhook.pk else None)
    sending.end_pause([webhook.pk])


def send_test(*, hooks: Iterable[Webhook]) -> int:
    ids = [hook.pk for hook in hooks]
    sending.end_pause(ids)
    events.write([events.message(pk, "test", {}) for pk in ids])
    return len(ids)
