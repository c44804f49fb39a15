"""What is known of each source of orders: how its files are read, and what they last said."""

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from plant.models.lines import Line


class Profile(models.Model):
    """One source of a line's orders, with the answers that people gave about its columns and their values."""

    line = models.ForeignKey(Line, models.CASCADE, related_name="profiles", db_index=False)
    name = models.CharField(_("name"), max_length=50)
    # Heading -> FIELD, FIELD:UNIT or ignore.
    columns = models.JSONField(default=dict)
    # Field -> value -> enter, skip or a priority.
    values = models.JSONField(default=dict)
    date_order = models.CharField(max_length=11, blank=True)
    # The headings of its last file, by which the next one is recognised.
    headings = models.JSONField(default=list)
    # For a profile that was a `Mapping`, the digest of its headings. Those were not stored.
    layout = models.CharField(max_length=32, blank=True)
    used_at = models.DateTimeField(default=timezone.now)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["line", "name"], name="profile_name_unique_in_line")]

    def __str__(self) -> str:
        return self.name


class Listing(models.Model):
    """An order or a lot as its source last listed it.

    `sent` has a checksum of each field. It tells a change in the source from a correction that was made here.
    `spelt` is the source's reference, if someone has said that it means this one.
    """

    line = models.ForeignKey(Line, models.CASCADE, related_name="+", db_index=False)
    reference = models.CharField(max_length=100)
    profile = models.ForeignKey(Profile, models.SET_NULL, null=True, related_name="listings", db_index=False)
    sent = models.BinaryField()
    spelt = models.CharField(max_length=100, blank=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["line", "reference"], name="one_listing_a_reference")]

    def __str__(self) -> str:
        return self.reference
