"""Finds the earliest plan of one load among the bookings. docs/model.md says why it is exact.

earliest   The entry point: picks the search that suits the line.
windows    The search without transport.
reachable  The search with transport.
gaps       The extra search in time that released plans have freed.
frontier   Bounds proved by earlier searches.
sliding    Shifts an existing plan until it fits.
refusal    Says why a load has no plan.
geometry   The line by index, and the clashes between moves.
route      A gamme on a line: its usable tanks and moves.
stage      One step of a route.
handovers  Checks and advice on changes of hoist and rail.
calendars  The bookings, in the form that the searches read.
free_time  Free windows as a sorted list of edges.
carriers   When a carrier is free.
"""
