import os

from celery import Celery

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "plant.settings")
app = Celery("tankline", include=["plant.tasks"])
app.config_from_object("django.conf:settings", namespace="CELERY")
