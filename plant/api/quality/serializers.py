"""Request and response bodies about quality."""

from typing import Any

from rest_framework import serializers

from plant import limits
from plant.api.fields import Input, Instant, Seconds, Text
from plant.models import Breach, Decision

DECISIONS = [kind for kind in Decision.Kind.choices if kind[0] != Decision.Kind.TAKE_BACK]
BREACH_CODES = Breach.Code.values


class WhyInput(Input):
    reason = Text(limits.REASON)


class HoldInput(WhyInput):
    wrong_tank = Text(required=False, help_text="A tank that the load went into by mistake.")


class DispositionInput(WhyInput):
    decision = serializers.ChoiceField(DECISIONS, source="kind")
    quantity = serializers.IntegerField(
        required=False,
        allow_null=True,
        min_value=1,
        max_value=limits.QUANTITY,
        help_text="Default: the held parts, or all that are left if none is held.",
    )
    gamme = Text(required=False, help_text="For a rework. Default: the gamme that was ordered.")


class TakeBackInput(WhyInput):
    number = serializers.IntegerField(min_value=1, max_value=32_000, help_text="Of one of the order's `decisions`.")


class BakeInput(Input):
    at = Instant(required=False, allow_null=True, help_text="Now, if left out.")
    correction = Text(limits.NAME, required=False, allow_blank=True, help_text="Why a recorded time is replaced.")
    void = serializers.BooleanField(default=False, help_text="Withdraws the recorded time. Needs a `correction`.")


class CertificateInput(Input):
    reason = Text(limits.REASON, required=False, allow_blank=True, help_text="Why it replaces the last certificate.")


class MakeUpInput(Input):
    quantity = serializers.IntegerField(
        required=False,
        allow_null=True,
        min_value=1,
        max_value=limits.QUANTITY,
        help_text="Default: all that is missing.",
    )


class LoadBreachSerializer(serializers.Serializer[Any]):
    step = serializers.IntegerField(allow_null=True, help_text="Null for a hold that concerns no one step.")
    code = serializers.ChoiceField(BREACH_CODES)
    tank = serializers.CharField(allow_blank=True)
    by_s = Seconds(source="by_ms", allow_null=True, help_text="How far outside the limit. Null while that grows.")
    measured = serializers.BooleanField(help_text="False if `by_s` is only the least that the records prove.")
    reason = serializers.CharField(allow_blank=True, help_text="Of the hold, or of the tank's outage.")
    text = serializers.CharField(source="__str__")
    found_at = Instant()
    found_by = serializers.CharField(allow_blank=True, help_text="Blank if the records show it.")
    withdrawn_at = Instant(allow_null=True)


class DecisionSerializer(serializers.Serializer[Any]):
    number = serializers.IntegerField()
    decision = serializers.CharField(source="kind", help_text="release, scrap, rework or take_back.")
    quantity = serializers.IntegerField(allow_null=True)
    reason = serializers.CharField()
    rework = serializers.IntegerField(source="rework_id", allow_null=True, help_text="The rework order's id.")
    takes_back = serializers.IntegerField(source="takes_back.number", allow_null=True)
    decided_by = serializers.CharField()
    decided_at = Instant()


class BakeSerializer(serializers.Serializer[Any]):
    at = Instant()
    void = serializers.BooleanField()
    version = serializers.IntegerField()
    correction = serializers.CharField(allow_blank=True)
    recorded_by = serializers.CharField()
    recorded_at = Instant()


class PartsSerializer(serializers.Serializer[Any]):
    counted = serializers.BooleanField(help_text="False if no load has a quantity. The figures are then loads.")
    ordered = serializers.IntegerField(help_text="Excludes the loads that were cancelled before they started.")
    good = serializers.IntegerField()
    unverified = serializers.IntegerField(help_text="Those of `good` whose records have gaps.")
    held = serializers.IntegerField()
    scrapped = serializers.IntegerField()
    to_come = serializers.IntegerField()
    missing = serializers.IntegerField(help_text="`ordered`, less `good`, `held` and `to_come`.")


class CertificateSerializer(serializers.Serializer[Any]):
    id = serializers.IntegerField()
    number = serializers.CharField(source="__str__")
    line = serializers.CharField(source="line.code")
    lot = serializers.IntegerField(source="lot_id", allow_null=True)
    order = serializers.IntegerField(source="order_id", allow_null=True, help_text="For an order that is in no lot.")
    supersedes = serializers.IntegerField(source="supersedes_id", allow_null=True)
    superseded_by = serializers.IntegerField(source="superseded_by.pk", allow_null=True)
    reason = serializers.CharField(allow_blank=True)
    issued_by = serializers.CharField()
    issued_at = Instant()
    content = serializers.DictField(help_text="All that it says, as issued.")
