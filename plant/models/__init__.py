from plant.models.access import Heartbeat, Token
from plant.models.alarms import Alarm, Gateway
from plant.models.flags import Flag, FlagCode
from plant.models.gammes import Gamme, Revision, Step
from plant.models.history import Actual, Change
from plant.models.hours import Closure, Outage, Shift
from plant.models.jobs import ImportedPeriods, Job, JobFile, Mapping, Suspect
from plant.models.lines import Bath, Hoist, Layout, Line, Plant, Tank
from plant.models.link import Difference, Link, ObservedMove
from plant.models.orders import Lot, Order, Reference
from plant.models.plans import Booking, Move, Plan
from plant.models.profiles import Listing, Profile
from plant.models.progress import Progress
from plant.models.quality import Bake, Breach, Certificate, Decision, QualityCheck
from plant.models.webhooks import Delivery, Webhook

__all__ = [
    "Actual",
    "Alarm",
    "Bake",
    "Bath",
    "Booking",
    "Breach",
    "Certificate",
    "Change",
    "Closure",
    "Decision",
    "Delivery",
    "Difference",
    "Flag",
    "FlagCode",
    "Gamme",
    "Gateway",
    "Heartbeat",
    "Hoist",
    "ImportedPeriods",
    "Job",
    "JobFile",
    "Layout",
    "Line",
    "Link",
    "Listing",
    "Lot",
    "Mapping",
    "Move",
    "ObservedMove",
    "Order",
    "Outage",
    "Plan",
    "Plant",
    "Profile",
    "Progress",
    "QualityCheck",
    "Reference",
    "Revision",
    "Shift",
    "Step",
    "Suspect",
    "Tank",
    "Token",
    "Webhook",
]
