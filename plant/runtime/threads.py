"""Keeps a search in one thread from holding up the requests in the others."""

import sys

# A thread releases the GIL at each query. With Python's default, it would wait 5 ms for a searching thread each time.
SWITCH_INTERVAL_S = 0.0005


def switch_threads_often() -> None:
    sys.setswitchinterval(SWITCH_INTERVAL_S)
