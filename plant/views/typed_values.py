"""Shows how a duration or a time will be parsed, while the user types it."""

from contextlib import suppress

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.utils.formats import date_format

from plant import clock
from plant.roles import Role, requires
from plant.values import labels
from plant.values.durations import format_duration, parse_duration
from plant.values.times import zone_name
from plant.values.typed_times import Sense, read_typed
from scheduling import InvalidInput


@requires(Role.VIEWER)
def read(request: HttpRequest) -> HttpResponse:
    """The parsed value as text, or "" if it is invalid. The form shows the error when it is submitted."""
    text, sense, reading = request.GET.get("text", "").strip()[:100], request.GET.get("sense", ""), ""
    with suppress(InvalidInput):
        if sense in Sense.__members__.values():
            zone, now = zone_name(request.GET.get("zone", "")), clock.from_ms(clock.now_ms())
            after = request.GET.get("after", "").strip()[:100]
            start = read_typed(after, zone, Sense.START, now) if after else None
            moment = labels.local(clock.to_ms(read_typed(text, zone, Sense(sense), now, start)), zone)
            day, time = labels.as_end(moment) if sense == Sense.END else (moment, "")
            reading = f"{date_format(day, 'D j M Y')} {time or labels.time_of_day(moment, seconds=bool(moment.second))}"
        else:
            reading = format_duration(parse_duration(text))
    return JsonResponse({"reading": reading})
