"""The best repeating pattern of a gamme or a mix, found apart from the orders. docs/throughput.md says why.

pattern  A `Rhythm`, and the mix that a row of orders keeps repeating.
bounds   The pace that no plan can beat, and what sets it.
ways     The tanks that each step may take turns in, and the ways from each to the next.
cycle    One cycle of a few loads as a CP-SAT model.
search   Tries cycles of one to a few loads, within a bound on its work.
slots    Gives an order its slot in a rhythm.
"""
