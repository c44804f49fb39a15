"""What a supervisor does with a webhook."""

import base64
import json
import secrets
from collections.abc import Iterable

from plant import clock
from plant.models import Delivery, Line, Webhook
from plant.services.webhooks.sending import wake_on_commit


def new_secret() -> str:
    return "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode()


def save(*, webhook: Webhook, anew: bool) -> None:
    """`anew` says that it is told nothing of what went before."""
    webhook.secret = webhook.secret or new_secret()
    if anew:
        webhook.watched = dict.fromkeys(map(str, Line.objects.values_list("id", flat=True)), clock.now_ms())
    webhook.save(update_fields=["url", "line", "active", "alarms", *["watched"] * anew] if webhook.pk else None)


def send_test(*, hooks: Iterable[Webhook]) -> int:
    body = json.dumps({"type": "test", "timestamp": clock.iso(clock.now_ms()), "data": {}})
    rows = Delivery.objects.bulk_create(Delivery(webhook=hook, event="test", body=body) for hook in hooks)
    wake_on_commit()
    return len(rows)
