from typing import Any

from django.core.management.base import BaseCommand, CommandError

from plant.services.reports import audit


class Command(BaseCommand):
    help = "Checks every stored plan against the rules, and exits 1 on a fault. Safe while orders are being booked."

    def handle(self, *args: Any, **options: Any) -> None:
        result = audit()
        for fault in result.faults:
            self.stdout.write(fault)
        summary = f"Plans checked: {result.plans}. Faults: {len(result.faults)}."
        if result.flagged:
            summary += f" Orders flagged by an outage or closed hours entered after their booking: {result.flagged}."
        if result.faults:
            raise CommandError(summary)
        self.stdout.write(summary)
