import os

from celery import Celery

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "plant.settings")
# Celery's Django fix-up would reconnect to the database for every task, which costs more than booking an order.
app = Celery("tankline", include=["plant.tasks", "plant.job_tasks"], fixups=[])
app.config_from_object("django.conf:settings", namespace="CELERY")
