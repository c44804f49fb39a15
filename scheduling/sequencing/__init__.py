"""Chooses the order, and with it the plans, of a batch of loads. docs/sequencing.md says what it prefers.

search         The entry point, `best_order`. Judges the given order, and returns the best found.
portfolio      Shares the time among the methods below.
tally          What makes one set of plans better than another.
batch          The loads and the line, in the form that the methods read.
incumbent      The best plans so far. Only what the checker passes gets there.
budget         The limit on time or on work, and the request to stop.
first_orders   Orders by rules of thumb, to start from.
annealing      Simulated annealing over the order, each load taking its earliest plan.
beam           Builds the order load by load, keeping the best few beginnings.
placers        The beam's two ways to add a load: among fixed plans, or among plans that can still stretch.
polishing      Frees a few loads at a time, and has CP-SAT plan them again.
neighbourhood  That CP-SAT model.
"""

from scheduling.sequencing.search import BestOrder, best_order
from scheduling.sequencing.tally import Tally

__all__ = ["BestOrder", "Tally", "best_order"]
