import logging
import time


class InUtc(logging.Formatter):
    """Django sets the process's time zone, but cannot on Windows."""

    converter = staticmethod(time.gmtime)
