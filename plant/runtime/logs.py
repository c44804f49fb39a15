import logging
import time


class InUtc(logging.Formatter):
    """Formats log times in UTC, also on Windows, where Django cannot set the process's time zone."""

    converter = staticmethod(time.gmtime)
