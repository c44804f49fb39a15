"""Celery tasks. A message carries no work: the database is the queue."""

from plant.celery import app
from plant.models import Job
from plant.services import imports, planning
from plant.services.background import jobs, studies

RUNNERS: dict[str, jobs.Runner] = {
    Job.Kind.ORDERS: imports.run_upload,
    Job.Kind.LINE: imports.run_upload,
    Job.Kind.STUDY: studies.run,
}


@app.task(name="tankline.look_at_line")
def look_at_line(line_id: int | None = None) -> None:
    planning.work(first_line_id=line_id)


@app.task(name="tankline.start_jobs")
def start_jobs() -> None:
    """Returns at once, so that no job keeps a worker from live orders."""
    while job := jobs.claim():
        jobs.run_aside(job, RUNNERS[job.kind])
