"""Celery tasks. A message carries no work: the database is the queue."""

from plant.celery import app
from plant.models import Job
from plant.services import floor, imports, planning, webhooks
from plant.services.background import jobs
from plant.services.studies import paces, studies

RUNNERS: dict[str, jobs.Runner] = {
    Job.Kind.ORDERS: imports.run_upload,
    Job.Kind.LINE: imports.run_upload,
    Job.Kind.STUDY: studies.run,
    Job.Kind.PACE: paces.run,
    Job.Kind.BATCH: planning.search_batch,
    Job.Kind.BETTER: floor.better_order.run,
}


@app.task(name="tankline.look_at_line")
def look_at_line(line_id: int | None = None) -> None:
    """Books the pending orders of all lines, beginning with this one."""
    planning.work(first_line_id=line_id)


@app.task(name="tankline.start_jobs")
def start_jobs() -> None:
    """Starts each waiting job in its own thread, so that no job delays live orders."""
    with planning.surviving_outages():
        while job := jobs.claim():
            jobs.run_in_thread(job, RUNNERS[job.kind])


@app.task(name="tankline.send_webhooks")
def send_webhooks() -> None:
    """Starts a sending thread for each webhook that has messages due."""
    with planning.surviving_outages():
        for hook in webhooks.due_webhooks():
            webhooks.send_aside(hook)
