"""Records that each worker is alive, for `state.health` to read."""

from django.utils import timezone

from plant.models import Heartbeat
from plant.services.state.health import live_workers

BEAT_EVERY_S = 5


def beat(*, worker: str) -> None:
    Heartbeat.objects.bulk_create(
        [Heartbeat(worker=worker, seen_at=timezone.now())],
        update_conflicts=True,
        unique_fields=["worker"],
        update_fields=["seen_at"],
    )


def sign_off(*, worker: str) -> None:
    Heartbeat.objects.filter(worker=worker).delete()


def forget_dead_workers() -> None:
    Heartbeat.objects.exclude(pk__in=live_workers()).delete()
