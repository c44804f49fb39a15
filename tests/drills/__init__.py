"""Fault drills on real processes. docs/reliability.md gives the method; `python -m tests.drills` is the long one."""
