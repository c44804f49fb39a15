"""The Celery task behind uploads and what-if studies."""

from plant.celery import app
from plant.models import Job
from plant.services import jobs, studies, uploads

RUNNERS: dict[str, jobs.Runner] = {
    Job.Kind.ORDERS: uploads.run,
    Job.Kind.LINE: uploads.run,
    Job.Kind.STUDY: studies.run,
}


@app.task(name="tankline.start_jobs")
def start_jobs() -> None:
    """Returns at once, so that no job keeps a worker from live orders."""
    while job := jobs.claim():
        jobs.run_aside(job, RUNNERS[job.kind])
