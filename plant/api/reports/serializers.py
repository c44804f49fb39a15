"""The answers of plant.api.reports.reports."""

from typing import Any

from rest_framework import serializers

from plant.api.fields import Instant, Seconds
from plant.services.state.health import QueueHealth

MoveTemplate = serializers.Serializer[Any]


class StaySerializer(MoveTemplate):
    order = serializers.IntegerField(source="order.pk")
    reference = serializers.CharField(source="order.reference")
    gamme = serializers.CharField(source="order.revision.gamme.code")
    step = serializers.IntegerField(source="booking.step")
    start = Instant(source="booking.start_ms")
    end = Instant(source="booking.end_ms")
    entered = Instant(source="entered_ms", allow_null=True, help_text="The recorded entry, if there is one.")
    min_s = Seconds(source="min_ms")
    max_s = Seconds(source="max_ms", allow_null=True)
    next_tank = serializers.CharField(allow_null=True)


class TankNowSerializer(MoveTemplate):
    tank = serializers.CharField(source="tank.code")
    bath = serializers.CharField(source="tank.bath.code")
    state = serializers.ChoiceField(
        ["empty", "out_of_service", "soaking", "ready", "over"],
        help_text="With a load: short of the least soak, within the range, or past the greatest.",
    )
    soaked_s = Seconds(source="soaked_ms", allow_null=True)
    load = StaySerializer(allow_null=True)
    next = StaySerializer(allow_null=True)
    outage = serializers.IntegerField(source="outage.pk", allow_null=True, help_text="The id of an outage under way.")


class NextMoveSerializer(MoveTemplate):
    order = serializers.IntegerField(source="plan.order_id")
    from_tank = serializers.CharField(source="from_tank.code")
    to_tank = serializers.CharField(source="to_tank.code")
    start = Instant(source="start_ms")
    end = Instant(source="end_ms")


class HoistNowSerializer(MoveTemplate):
    hoist = serializers.CharField(source="hoist.code")
    moving = serializers.BooleanField()
    move = NextMoveSerializer(allow_null=True, help_text="The move under way, or else the next.")


class ListedOrderSerializer(MoveTemplate):
    id = serializers.IntegerField()
    reference = serializers.CharField()


class OffPlanSerializer(MoveTemplate):
    id = serializers.IntegerField(source="order.pk")
    reference = serializers.CharField(source="order.reference")
    step = serializers.IntegerField(help_text="0 if it has not started.")
    tank = serializers.CharField(allow_blank=True)
    late_s = Seconds(source="late_ms")


class QueueSerializer(MoveTemplate):
    worker_up = serializers.BooleanField()
    behind = serializers.BooleanField(help_text="The worker is not keeping up.")
    pending = serializers.IntegerField()
    oldest_wait_s = serializers.SerializerMethodField()

    def get_oldest_wait_s(self, queue: QueueHealth) -> float:
        return queue.oldest_wait.total_seconds()


class BoardSerializer(MoveTemplate):
    now = Instant(source="now_ms")
    closed = serializers.BooleanField()
    stopped = serializers.BooleanField()
    in_line = serializers.IntegerField()
    to_start = serializers.IntegerField()
    booked_until = Instant(source="booked_until_ms", allow_null=True)
    queue = QueueSerializer()
    tanks = TankNowSerializer(many=True)
    hoists = HoistNowSerializer(many=True)
    starting = ListedOrderSerializer(many=True, help_text="The first few, as in the next three lists.")
    pending = ListedOrderSerializer(many=True)
    flagged = ListedOrderSerializer(many=True)
    rejected = ListedOrderSerializer(many=True)
    off_plan = OffPlanSerializer(many=True, help_text="Every load that needs a repair or a removal.")


class UseSerializer(MoveTemplate):
    code = serializers.CharField()
    use = serializers.FloatField(source="share", help_text="From 0 to 1, of the open time.")


class BusiestSerializer(UseSerializer):
    is_bath = serializers.BooleanField(source="bath", help_text="See `kind`.")
    kind = serializers.CharField(help_text="bath, hoist, or carriers, whose number is then the code.")


class BucketSerializer(MoveTemplate):
    start = Instant(source="start_ms")
    end = Instant(source="end_ms")
    finished = serializers.IntegerField(source="loads", help_text="`happened` and `planned` together.")
    happened = serializers.IntegerField()
    planned = serializers.IntegerField()
    mean_wait_s = Seconds(source="mean_wait_ms", allow_null=True)


class Wait(Seconds):
    """Of no loads it is 0."""

    def get_attribute(self, instance: Any) -> Any:
        return super().get_attribute(instance) or 0


class TallySerializer(MoveTemplate):
    loads = serializers.IntegerField()
    parts = serializers.IntegerField()
    dated = serializers.IntegerField(help_text="The loads with a `wanted_by` or a deadline.")
    on_time = serializers.IntegerField(help_text="Those of them that end by the earlier of the two.")
    on_time_rate = serializers.FloatField(allow_null=True)
    recorded = serializers.IntegerField(help_text="The loads whose finish is on record.")
    mean_wait_s = Seconds(source="mean_wait_ms", allow_null=True)


class BathBreachesSerializer(MoveTemplate):
    bath = serializers.CharField()
    loads = serializers.IntegerField()
    short = serializers.IntegerField()
    long = serializers.IntegerField()


class DowntimeSerializer(MoveTemplate):
    kind = serializers.CharField(help_text="line, tank or hoist.")
    code = serializers.CharField()
    times = serializers.IntegerField()
    down_s = Seconds(source="down_ms", help_text="Of open time, up to now.")
    reasons = serializers.ListField(child=serializers.CharField())


class LineReportSerializer(MoveTemplate):
    start = Instant(source="start_ms")
    end = Instant(source="end_ms")
    happened = TallySerializer(help_text="The loads that have finished.")
    planned = TallySerializer(help_text="The loads that are still to finish in the period.")
    taken_out = serializers.IntegerField()
    out_of_limits = serializers.IntegerField()
    out_of_limits_by_bath = BathBreachesSerializer(source="breaches", many=True)
    downtime = DowntimeSerializer(source="downtimes", many=True)
    finished = serializers.IntegerField(source="whole.loads", help_text="Happened and planned, as is all that follows.")
    open_s = Seconds(source="figures.open_ms")
    loads_per_hour = serializers.FloatField(source="whole_rate", help_text="Of open time.")
    mean_wait_s = Wait(source="whole.mean_wait_ms")
    max_wait_s = Wait(source="whole.max_wait_ms")
    bottleneck = BusiestSerializer(allow_null=True)
    tanks = UseSerializer(many=True)
    hoists = UseSerializer(many=True)
    carrier_use = serializers.FloatField(source="figures.carrier_use", allow_null=True, help_text="Of all together.")
    periods = BucketSerializer(source="buckets", many=True, help_text="Hours, or days in a report of over 50 hours.")


class LegSerializer(MoveTemplate):
    start = Instant(source="start_ms")
    end = Instant(source="end_ms")
    from_m = serializers.FloatField()
    to_m = serializers.FloatField()
    motion = serializers.ChoiceField(["loaded", "empty", "making_way", "idle"], source="kind")


class HoistPathSerializer(MoveTemplate):
    hoist = serializers.CharField()
    legs = LegSerializer(many=True, help_text="At constant speed, with no gap. With no positions, tanks are 1 m apart.")


class HoistPathsSerializer(MoveTemplate):
    start = Instant()
    end = Instant()
    hoists = HoistPathSerializer(many=True)


class DelaySerializer(MoveTemplate):
    cause = serializers.ChoiceField(
        ["bath", "hoist", "outage", "carriers", "closed", "policy", "traffic", "repair"], source="kind"
    )
    subject = serializers.CharField(allow_blank=True, help_text="The code of the bath, hoist or tank, if there is one.")
    cost_s = Seconds(source="cost_ms")
    text = serializers.CharField()


class WaitingSerializer(MoveTemplate):
    earliest_start = Instant(source="earliest_start_ms")
    lone_s = Seconds(source="lone_ms", help_text="How long the load takes on an empty line.")
    delay_s = Seconds(source="delay_ms")
    causes = DelaySerializer(many=True, help_text="The costliest first. Costs overlap, and do not add up.")
