from plant.models.access import Heartbeat, Token
from plant.models.gammes import Gamme, Revision, Step
from plant.models.history import Actual, Change
from plant.models.hours import Closure, Outage, Shift
from plant.models.jobs import ImportedPeriods, Job, JobFile
from plant.models.lines import Bath, Hoist, Layout, Line, Tank
from plant.models.orders import Order
from plant.models.plans import Booking, Move, Plan

__all__ = [
    "Actual",
    "Bath",
    "Booking",
    "Change",
    "Closure",
    "Gamme",
    "Heartbeat",
    "Hoist",
    "ImportedPeriods",
    "Job",
    "JobFile",
    "Layout",
    "Line",
    "Move",
    "Order",
    "Outage",
    "Plan",
    "Revision",
    "Shift",
    "Step",
    "Tank",
    "Token",
]
