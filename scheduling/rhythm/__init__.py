"""Finds and uses the best repeating pattern (cyclic schedule) of a gamme or a mix. See docs/throughput.md.

pattern       `Rhythm` and `Mix`.
search        The entry point: tries cycles of one to a few loads, with a limit on its work.
bounds        A lower bound on the cycle time, and the bottleneck that sets it.
cycle         One cycle as a CP-SAT model, with one method for each rule.
move_options  The tank groups and moves among which that model chooses.
slots         Gives an order a slot in a rhythm.
"""
