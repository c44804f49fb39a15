"""The look-ahead of the `throughput` policy: plans several loads together and books one. See docs/throughput.md.

planner      The entry point: decides one order's plan.
lookahead    Selects the loads to plan with the order: waiting orders, a forecast or reserved slots.
beam         Adds one load to the best few drafts by beam search, one event at a time.
choices      Lists the positions that the next event can take among the bookings and a draft's loads.
occupancy    A draft's holds and moves, as obstacles to a new load.
draft        Tentative loads with chosen tanks, hoists and order, but flexible times: a simple temporal network.
event_graph  A route as a sequence of events, with the transfers possible at each.
gain         Compares a draft with the earliest plans of its loads.
promises     Checks that a choice costs no waiting order its deadline or due date.
mixes        Detects repeating patterns of gammes.
clock        The limit on wall time.

An *event* is the instant at which a load sets off for its next tank, or finishes. Every bound on an event is a
`RelativeTime`: another event and an offset from it.
"""
