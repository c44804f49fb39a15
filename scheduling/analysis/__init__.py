"""Reports on finished plans.

delays    Why a load waits.
figures   A period's output, waiting times and use of equipment.
paths     Where each hoist is at every instant.
"""
