"""The `throughput` policy: plan several loads together, and book the first. docs/throughput.md says why.

From the whole to its parts:

planner   One order's decision: which loads to plan, how wide to search, and whether the result beats `earliest`.
outlook   The loads to plan with it, each an `Expected`: those that wait, then a forecast or reserved slots.
beam      Adds one load to the best few drafts, an event at a time. A `Partial` is a draft with half a load.
choices   Each place, a `Choice`, that the next event can take among the bookings and the pencilled loads.
scene     The pencilled loads as that event sees them: chains of `Obstacle`s, with gaps between.
draft     Loads whose tanks, hoists and order are chosen, but whose times can slide: a simple temporal network.
course    A gamme as a row of events. A `Hop` is one way to make an event happen: a tank, and the move to it.
clock     The backstop of wall time.
mixes     The pattern that a row of gammes repeats.
promises  Whether a choice would cost a waiting order its deadline, or make it late.

An *event* is the instant at which a load sets off for its next tank, or finishes. A `Mark` is an event and an offset
from it, and every bound is one.
"""
