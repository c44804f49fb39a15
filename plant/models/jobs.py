"""Background jobs, and the data that an import keeps for the next one."""

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from plant.models.lines import Line


class Job(models.Model):
    """An upload, a study or a search. The rows are the queue; a Celery message only wakes a worker."""

    class Kind(models.TextChoices):
        ORDERS = "orders", _("Orders")
        LINE = "line", _("Line")
        STUDY = "study", _("What-if study")
        PACE = "pace", _("Search for the best pace")
        BATCH = "batch", _("Search for the order of new orders")
        BETTER = "better", _("Search for a better order")

    class Status(models.TextChoices):
        QUEUED = "queued", _("Waiting")
        RUNNING = "running", _("Running")
        PREVIEWED = "previewed", _("Awaiting confirmation")
        DONE = "done", _("Done")
        REFUSED = "refused", _("Refused")
        FAILED = "failed", _("Failed")
        CANCELLED = "cancelled", _("Cancelled")

    kind = models.CharField(max_length=10, choices=Kind)
    line = models.ForeignKey(Line, models.PROTECT, null=True, related_name="jobs")
    status = models.CharField(max_length=10, choices=Status, default=Status.QUEUED)
    # A running job holds a slot. Slots are unique, which limits the running jobs even when workers race.
    slot = models.PositiveSmallIntegerField(null=True, unique=True)
    request = models.JSONField(default=dict)
    result = models.JSONField(default=dict)
    error = models.TextField(blank=True)
    done = models.PositiveIntegerField(default=0)
    total = models.PositiveIntegerField(default=0)
    created_by = models.CharField(max_length=150)
    created_at = models.DateTimeField(default=timezone.now)
    updated_at = models.DateTimeField(default=timezone.now)

    class Meta:
        indexes = [models.Index(fields=["status", "id"], name="job_by_status")]

    def __str__(self) -> str:
        return f"{self.kind} {self.pk}"

    @property
    def busy(self) -> bool:
        return self.status in (self.Status.QUEUED, self.Status.RUNNING)


class JobFile(models.Model):
    """An uploaded file. It is kept in the database, so that a worker on another machine can read it."""

    job = models.ForeignKey(Job, models.CASCADE, related_name="files")
    name = models.CharField(max_length=255)
    data = models.BinaryField()

    def __str__(self) -> str:
        return self.name


class ImportedPeriods(models.Model):
    """The outages and closures that came from a line's file. A later file may remove only these."""

    line = models.OneToOneField(Line, models.CASCADE, related_name="+")
    # Each is [tank or "", start_ms, end_ms, reason].
    periods = models.JSONField(default=list)

    def __str__(self) -> str:
        return f"periods of line {self.line_id}"


class Mapping(models.Model):
    """The user's answers about a table's columns, for the next import. `layout` is a digest of its headings."""

    line = models.ForeignKey(Line, models.CASCADE, related_name="+")
    layout = models.CharField(max_length=32)
    said = models.JSONField(default=dict)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["line", "layout"], name="one_mapping_a_layout")]

    def __str__(self) -> str:
        return f"mapping {self.layout}"


class Suspect(models.Model):
    """An order that may crash workers, and so is booked alone. `deaths` counts the workers that died on it."""

    order = models.OneToOneField("Order", models.CASCADE, primary_key=True, related_name="+")
    deaths = models.PositiveSmallIntegerField(default=1)

    def __str__(self) -> str:
        return f"suspect {self.pk}"
