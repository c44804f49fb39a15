"""Tells an ERP what becomes of its orders.

`news` says what there is to tell, `events` writes the messages, and `sending` takes them out by `posting`.
"""

from plant.services.webhooks.events import announce_alarm, announce_changes, announce_quality, announce_record, watch
from plant.services.webhooks.hooks import new_secret, save, send_test
from plant.services.webhooks.posting import check_address
from plant.services.webhooks.sending import due_webhooks, forget_old, send_again, send_aside

__all__ = [
    "announce_alarm",
    "announce_changes",
    "announce_quality",
    "announce_record",
    "check_address",
    "due_webhooks",
    "forget_old",
    "new_secret",
    "save",
    "send_again",
    "send_aside",
    "send_test",
    "watch",
]
