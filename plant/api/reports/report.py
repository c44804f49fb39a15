"""A line's report for a period."""

from typing import Any

from django.shortcuts import get_object_or_404
from django.urls import re_path
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from plant import clock
from plant.api.base import LINE_ROUTE, read
from plant.api.fields import Input, Instant, Seconds
from plant.models import Line
from plant.services import reports


class UseSerializer(serializers.Serializer[Any]):
    code = serializers.CharField()
    use = serializers.FloatField(source="share", help_text="The share of open time in use, from 0 to 1.")


class BusiestSerializer(UseSerializer):
    is_bath = serializers.BooleanField(source="bath", help_text="True if `kind` is bath.")
    kind = serializers.CharField(help_text="bath, hoist or carriers. For carriers, `code` is their number.")


class BucketSerializer(serializers.Serializer[Any]):
    start = Instant(source="start_ms")
    end = Instant(source="end_ms")
    finished = serializers.IntegerField(source="loads", help_text="`happened` and `planned` together.")
    happened = serializers.IntegerField()
    planned = serializers.IntegerField()
    mean_wait_s = Seconds(source="mean_wait_ms", allow_null=True)


class Wait(Seconds):
    """A waiting time; 0 when there are no loads."""

    def get_attribute(self, instance: Any) -> Any:
        return super().get_attribute(instance) or 0


class TallySerializer(serializers.Serializer[Any]):
    loads = serializers.IntegerField()
    parts = serializers.IntegerField()
    dated = serializers.IntegerField(help_text="The loads with a `wanted_by` or a deadline.")
    on_time = serializers.IntegerField(help_text="The `dated` loads that meet both `wanted_by` and the deadline.")
    on_time_rate = serializers.FloatField(allow_null=True)
    recorded = serializers.IntegerField(help_text="The loads with a recorded finish.")
    mean_wait_s = Seconds(source="mean_wait_ms", allow_null=True)


class BathBreachesSerializer(serializers.Serializer[Any]):
    bath = serializers.CharField()
    loads = serializers.IntegerField()
    short = serializers.IntegerField()
    long = serializers.IntegerField()


class StepBreachesSerializer(serializers.Serializer[Any]):
    gamme = serializers.CharField()
    step = serializers.IntegerField(allow_null=True)
    bath = serializers.CharField(allow_blank=True)
    tank = serializers.CharField(allow_blank=True)
    code = serializers.CharField()
    loads = serializers.IntegerField()


class DowntimeSerializer(serializers.Serializer[Any]):
    kind = serializers.CharField(help_text="line, tank or hoist.")
    code = serializers.CharField()
    times = serializers.IntegerField()
    down_s = Seconds(source="down_ms", help_text="Open time lost, up to now.")
    reasons = serializers.ListField(child=serializers.CharField())


class LineReportSerializer(serializers.Serializer[Any]):
    start = Instant(source="start_ms")
    end = Instant(source="end_ms")
    happened = TallySerializer(help_text="The loads that have finished.")
    planned = TallySerializer(help_text="The loads that are still to finish in the period.")
    taken_out = serializers.IntegerField()
    out_of_limits = serializers.IntegerField()
    out_of_limits_by_bath = BathBreachesSerializer(source="breaches", many=True)
    breaches = StepBreachesSerializer(source="breaches_by_step", many=True)
    first_pass_yield = serializers.FloatField(
        source="first_pass.rate",
        allow_null=True,
        help_text="Of the loads that left the line and were no rework, the share with no breach, scrap or rework.",
    )
    quality = serializers.DictField(source="qualities", child=serializers.IntegerField(), help_text="Loads by quality.")
    downtime = DowntimeSerializer(source="downtimes", many=True)
    finished = serializers.IntegerField(
        source="whole.loads", help_text="Finished plus planned loads. The figures below also cover both."
    )
    open_s = Seconds(source="figures.open_ms")
    loads_per_hour = serializers.FloatField(source="whole_rate", help_text="Per hour of open time.")
    mean_wait_s = Wait(source="whole.mean_wait_ms")
    max_wait_s = Wait(source="whole.max_wait_ms")
    bottleneck = BusiestSerializer(allow_null=True)
    tanks = UseSerializer(many=True)
    hoists = UseSerializer(many=True)
    carrier_use = serializers.FloatField(
        source="figures.carrier_use", allow_null=True, help_text="The use of all carriers, from 0 to 1."
    )
    periods = BucketSerializer(
        source="buckets", many=True, help_text="One per hour, or one per day if the report covers over 50 hours."
    )


class ReportQuery(Input):
    start = Instant()
    end = Instant(help_text=f"At most {reports.LONGEST_DAYS} days after the start.")


class ReportView(APIView):
    @extend_schema(parameters=[ReportQuery], responses=LineReportSerializer)
    def get(self, request: Request, code: str) -> Response:
        """The report for a period: finished loads, planned loads, and the use of each tank and hoist."""
        line = get_object_or_404(Line, code=code)
        period = read(ReportQuery, request.query_params.dict(), line)
        figures = reports.line_report(
            line=line, start_ms=clock.to_ms(period["start"]), end_ms=clock.to_ms(period["end"])
        )
        return Response(LineReportSerializer(figures).data)


urlpatterns = [re_path(LINE_ROUTE + "report/$", ReportView.as_view(), name="api-report")]
