"""Request and response bodies of orders, lots and quotes."""

from functools import cached_property
from typing import Any

from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from plant import clock, limits
from plant.api.base import LineQuery
from plant.api.fields import Id, Input, Instant, LineCode, Seconds, Text
from plant.api.quality.serializers import BakeSerializer, DecisionSerializer, LoadBreachSerializer, PartsSerializer
from plant.models import Actual, FlagCode, Order
from plant.services.state import due, forecasts
from plant.services.state.quality import jobs, standing

MOST_IN_A_BATCH = 1000


DATE_ALONE = "A date with no time means the start of that day."


class Count(serializers.IntegerField):
    def __init__(self, most: int = limits.QUANTITY, **kwargs: Any) -> None:
        super().__init__(required=False, allow_null=True, max_value=most, **{"min_value": 1} | kwargs)


class Facts(Input):
    wanted_by = Instant(required=False, allow_null=True, help_text=f"A late order is still booked. {DATE_ALONE}")
    customer = Text(limits.NAME, required=False, allow_blank=True, allow_null=True)
    part = Text(limits.PART, required=False, allow_blank=True, allow_null=True)
    quantity = Count()
    priority = serializers.IntegerField(
        required=False,
        allow_null=True,
        min_value=-limits.PRIORITY,
        max_value=limits.PRIORITY,
        help_text="Higher goes first among the orders that are placed together, as in a repair. Default 0.",
    )
    note = Text(limits.NOTE, lines=True, required=False, allow_blank=True, allow_null=True)


class QuoteInput(Facts):
    line = LineCode()
    gamme = Text()
    reference = Text(limits.REFERENCE, required=False, allow_blank=True, allow_null=True)
    not_before = Instant(required=False, allow_null=True)
    deadline = Instant(required=False, allow_null=True, help_text=f"A later finish rejects the order. {DATE_ALONE}")

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in attrs.items() if value is not None}


class OrderInput(QuoteInput):
    reference = Text(limits.REFERENCE, help_text="Unique in the line. Repeating a request makes no duplicate.")


class LotQuoteInput(QuoteInput):
    loads = Count(limits.LOADS, help_text="The number of loads. The lot's `quantity` is spread evenly over them.")
    per_load = Count(help_text="Parts per load; the last load may hold fewer. Default: as in this part's last lot.")


class LotInput(LotQuoteInput):
    reference = Text(limits.REFERENCE, help_text="Loads are named REFERENCE-01 and so on. Safe to repeat.")


class BatchInput(Input):
    orders = OrderInput(many=True, allow_empty=False, max_length=MOST_IN_A_BATCH)  # type: ignore[call-arg]


class ReasonInput(Input):
    reason = Text(limits.NAME, required=False, allow_blank=True)


class CorrectionInput(Facts, ReasonInput):
    """A correction. An omitted field keeps its value, and null clears a field."""

    gamme = Text(required=False, help_text="Needs a supervisor, before the load starts. The order gets a new plan.")
    quantity = Count(min_value=0, help_text="0 is for a load of which no part was good.")

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        cleared = {"customer": "", "part": "", "note": "", "priority": 0}
        return attrs | {name: value for name, value in cleared.items() if attrs.get(name, "") is None}


class LotCorrectionInput(CorrectionInput):
    quantity = Count(help_text="The lot's total. It is split again among the loads that have not started.")
    loads = Count(limits.LOADS, help_text="A new number of loads, started ones included.")
    per_load = Count(help_text="A new number of parts per load.")


class CancelLotInput(ReasonInput):
    confirm = serializers.BooleanField(default=False, help_text="Also cancel loads in the line. They stay in tanks.")
    leave_started = serializers.BooleanField(default=False, help_text="Lets the loads in the line finish.")


class CancelInput(ReasonInput):
    confirm = serializers.BooleanField(default=False, help_text="Needed for a load that is already in the line.")
    through = serializers.ListField(
        child=serializers.IntegerField(min_value=1, max_value=limits.STEPS),
        required=False,
        max_length=limits.STEPS,
        help_text="Carry a started load out through these steps and the last. If omitted, it stays in its tank.",
    )


class RebookInput(ReasonInput):
    not_before = Instant(required=False, allow_null=True, help_text="Omit to keep the value; null removes it.")
    deadline = Instant(required=False, allow_null=True, help_text="Omit to keep the value; null removes it.")


class ActualInput(Input):
    step = serializers.IntegerField(min_value=1, max_value=limits.STEPS)
    kind = serializers.ChoiceField(Actual.Kind.choices)
    at = Instant(required=False, allow_null=True, help_text="Now, if left out.")
    tank = Text(required=False, help_text="For an entry: the tank, if it differs from the booked tank.")
    correction = Text(limits.NAME, required=False, allow_blank=True, help_text="Why a recorded time is replaced.")
    void = serializers.BooleanField(default=False, help_text="Withdraws the recorded time. Needs a `correction`.")


class OrderQuery(LineQuery):
    status = serializers.ChoiceField(Order.Status.choices, required=False)
    stage = serializers.ChoiceField(Order.Stage.choices, required=False)
    quality = serializers.ChoiceField(Order.Quality.choices, required=False)
    gamme = Text(required=False, source="revision__gamme__code")
    reference = Text(limits.REFERENCE, required=False)
    flagged = serializers.BooleanField(required=False, help_text="Whether an outage or closed hours are in its way.")
    late = serializers.BooleanField(required=False, help_text="Whether the order is unfinished and will be late.")
    lot = Id(required=False)
    customer = Text(limits.NAME, required=False)


class SoakSerializer(serializers.Serializer[Any]):
    step = serializers.IntegerField()
    bath = serializers.CharField()
    tank = serializers.CharField()
    start = Instant(source="start_ms")
    end = Instant(source="end_ms")


class CarrySerializer(serializers.Serializer[Any]):
    hoist = serializers.CharField()
    from_tank = serializers.CharField()
    to_tank = serializers.CharField()
    start = Instant(source="start_ms")
    end = Instant(source="end_ms")


FLAG_CODES = FlagCode.values


class FlagSerializer(serializers.Serializer[Any]):
    """Beside `code`, a flag has only the keys that belong to that code."""

    code = serializers.ChoiceField(FLAG_CODES, source="code.value")
    tank = serializers.CharField(source="data.tank", required=False)
    tanks = serializers.ListField(child=serializers.CharField(), source="data.tanks", required=False)
    hoist = serializers.CharField(source="data.hoist", required=False)
    start = Instant(source="data.start_ms", required=False, help_text="Of the outage.")
    end = Instant(source="data.end_ms", required=False, help_text="Left out if it lasts until further notice.")
    reason = serializers.CharField(source="data.reason", required=False, allow_blank=True)

    def to_representation(self, instance: Any) -> dict[str, Any]:
        return {key: value for key, value in super().to_representation(instance).items() if value is not None}


class OrderSerializer(serializers.Serializer[Any]):
    id = serializers.IntegerField()
    line = serializers.CharField(source="line.code")
    reference = serializers.CharField()
    gamme = serializers.CharField(source="revision.gamme.code")
    status = serializers.ChoiceField(Order.Status.choices)
    stage = serializers.ChoiceField(Order.Stage.choices, allow_null=True, help_text="Null if there is no plan.")
    late_s = serializers.SerializerMethodField(help_text="How far the load is behind its plan.")
    reason = serializers.SerializerMethodField(help_text="Why it was rejected.")
    start = serializers.SerializerMethodField()
    end = serializers.SerializerMethodField()
    expected_end = serializers.SerializerMethodField(help_text="By the forecast, and once it is out, by its record.")
    bookings = SoakSerializer(many=True, source="live_bookings")
    moves = CarrySerializer(many=True, source="live_moves")
    revision = serializers.IntegerField(source="revision.number")
    conflict = serializers.SerializerMethodField(
        help_text="What has come into the way of its plan, or why it is on hold."
    )
    flags = FlagSerializer(many=True, source="live_flags", help_text="The same as codes, each with its data.")
    quality = serializers.ChoiceField(Order.Quality.choices, help_text="`unverified` until every time is recorded.")
    breaches = LoadBreachSerializer(many=True)
    decisions = serializers.SerializerMethodField(help_text="Every decision, also those that were taken back.")
    rework_of = serializers.IntegerField(source="rework_of_id", allow_null=True)
    for_lot = serializers.IntegerField(
        source="for_lot_id", allow_null=True, help_text="The lot that a rework or make-up load counts towards."
    )
    bake_by = Instant(source="bake_by_ms", allow_null=True, help_text="Set while its bake is awaited.")
    not_before = Instant(allow_null=True)
    deadline = Instant(allow_null=True)
    wanted_by = Instant(source="wanted_ms", allow_null=True)
    overdue_s = serializers.SerializerMethodField(help_text="How long after `wanted_by` or its deadline it ends.")
    priority = serializers.IntegerField()
    lot = serializers.IntegerField(source="lot_id", allow_null=True)
    customer = serializers.CharField(allow_blank=True)
    part = serializers.CharField(allow_blank=True)
    quantity = serializers.IntegerField(allow_null=True)
    note = serializers.CharField(allow_blank=True)
    created_by = serializers.CharField()
    created_at = Instant()
    updated_at = Instant()

    def get_reason(self, order: Order) -> str | None:
        return order.reason or None

    @extend_schema_field(DecisionSerializer(many=True))
    def get_decisions(self, order: Order) -> Any:
        rows = standing.all_decisions(order)
        return DecisionSerializer(rows, many=True).data if rows else []

    def get_conflict(self, order: Order) -> str | None:
        return order.conflict or None

    @cached_property
    def _lookup(self) -> forecasts.Lookup:
        """One serializer writes a whole list, so each line's forecast is made once."""
        return forecasts.Lookup()

    def to_representation(self, order: Order) -> dict[str, Any]:
        self._place = self._lookup.place(order)
        return super().to_representation(order)

    def get_overdue_s(self, order: Order) -> float:
        return due.overdue_ms(order, self._lookup.now_ms, self._place) / 1000

    def get_late_s(self, order: Order) -> float | None:
        return self._place.late_ms / 1000 if self._place else None

    @extend_schema_field(Instant(allow_null=True))
    def get_expected_end(self, order: Order) -> str | None:
        end_ms = due.end_ms(order, self._lookup.now_ms, self._place)
        return clock.iso(end_ms) if end_ms and FlagCode.NO_WAY_ON not in (order.flags or ()) else None

    @extend_schema_field(Instant(allow_null=True))
    def get_start(self, order: Order) -> str | None:
        return Instant().to_representation(rows[0].start_ms) if (rows := order.live_bookings) else None

    @extend_schema_field(Instant(allow_null=True))
    def get_end(self, order: Order) -> str | None:
        return Instant().to_representation(rows[-1].end_ms) if (rows := order.live_bookings) else None


class OrderBatchSerializer(serializers.Serializer[Any]):
    results = OrderSerializer(many=True)


class LotSummarySerializer(serializers.Serializer[Any]):
    id = serializers.IntegerField(source="lot.pk")
    line = serializers.CharField(source="first.line.code")
    reference = serializers.CharField(source="lot.reference")
    gamme = serializers.CharField(source="first.revision.gamme.code")
    customer = serializers.CharField(source="first.customer", allow_blank=True)
    part = serializers.CharField(source="first.part", allow_blank=True)
    wanted_by = Instant(source="first.wanted_ms", allow_null=True)
    loads = serializers.IntegerField(help_text="Excludes cancelled loads. So do the quantities and times.")
    quantity = serializers.IntegerField(allow_null=True)
    finished_quantity = serializers.IntegerField()
    progress = serializers.DictField(
        source="counts", child=serializers.IntegerField(), help_text="Loads by stage, or by status if not booked."
    )
    start = Instant(source="start_ms", allow_null=True)
    end = Instant(source="end_ms", allow_null=True, help_text="Null until every load is booked.")
    overdue_s = Seconds(source="overdue_ms")


class LotSerializer(LotSummarySerializer):
    orders = OrderSerializer(many=True)
    parts = serializers.SerializerMethodField(help_text="With its rework and make-up loads.")

    @extend_schema_field(PartsSerializer)
    def get_parts(self, progress: Any) -> Any:
        return PartsSerializer(jobs.of(progress.lot).parts).data


class QuoteSerializer(serializers.Serializer[Any]):
    line = serializers.CharField()
    gamme = serializers.CharField()
    feasible = serializers.BooleanField()
    exact = serializers.BooleanField(help_text="False while orders are pending, and under the throughput policy.")
    reason = serializers.CharField(allow_null=True, help_text="Why there is no plan.")
    loads = serializers.IntegerField(
        help_text="For a lot, `start` and `end` cover all loads; `bookings` and `moves` are the last load's."
    )
    start = Instant(allow_null=True)
    end = Instant(allow_null=True)
    bookings = SoakSerializer(many=True)
    moves = CarrySerializer(many=True)


class ActualSerializer(serializers.Serializer[Any]):
    step = serializers.IntegerField()
    kind = serializers.ChoiceField(Actual.Kind.choices)
    at = Instant()
    tank = serializers.CharField(allow_null=True)
    estimated = serializers.BooleanField(help_text="A scan of the lift before it, plus the booked transfer time.")
    void = serializers.BooleanField()
    version = serializers.IntegerField()
    correction = serializers.CharField(allow_blank=True)
    recorded_by = serializers.CharField()
    recorded_at = Instant()


class RecordStepSerializer(serializers.Serializer[Any]):
    step = serializers.IntegerField()
    bath = serializers.CharField()
    min_s = Seconds(source="min_ms")
    max_s = Seconds(source="max_ms", allow_null=True)
    target_s = Seconds(source="target_ms", allow_null=True)
    booking = SoakSerializer(allow_null=True)
    tank = serializers.CharField(allow_null=True, help_text="The recorded tank, or else the booked tank.")
    planned_s = Seconds(source="planned_ms", allow_null=True)
    entry = ActualSerializer(allow_null=True)
    exit = ActualSerializer(allow_null=True)
    actual_s = Seconds(source="actual_ms", allow_null=True)
    at_least_s = Seconds(source="at_least_ms", allow_null=True, help_text="The soak so far, if no exit is recorded.")
    breach = serializers.ChoiceField(["short", "long"], allow_blank=True)
    critical = serializers.BooleanField(help_text="Whether a soak that is too long spoils the load.")


class IncidentSerializer(serializers.Serializer[Any]):
    at = Instant()
    actor = serializers.CharField()
    action = serializers.CharField()
    text = serializers.CharField(source="after", allow_blank=True)
    reason = serializers.CharField(allow_blank=True)


class LoadRecordSerializer(serializers.Serializer[Any]):
    order = OrderSerializer()
    steps = RecordStepSerializer(many=True)
    actuals = ActualSerializer(many=True, help_text="Every time recorded, corrected ones included.")
    withdrawn_breaches = LoadBreachSerializer(many=True, help_text="Those that a correction has ended.")
    bakes = BakeSerializer(many=True, help_text="Every version of the time at which its bake began.")
    incidents = IncidentSerializer(many=True, help_text="Its flags and repairs, and its cancellation or removal.")
