import os

from celery import Celery

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "plant.settings")
# Celery lets these override any configuration, so another project's would divert our messages.
for name in ("BROKER_URL", "BROKER_READ_URL", "BROKER_WRITE_URL", "RESULT_BACKEND"):
    os.environ.pop(f"CELERY_{name}", None)
# Celery's Django fix-up would reconnect to the database for every task, which costs more than booking an order.
app = Celery("tankline", include=["plant.tasks"], fixups=[])
app.config_from_object("django.conf:settings", namespace="CELERY")
