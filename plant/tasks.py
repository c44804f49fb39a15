"""Celery tasks. A message carries no work: the database is the queue."""

from plant.celery import app
from plant.services import queue


@app.task(name="tankline.look_at_line")
def look_at_line(line_id: int | None = None) -> None:
    queue.work(first_line_id=line_id)
