"""The two ways in which a link fails."""


class SetupError(Exception):
    """The map, a setting or the PLC's program is wrong. Trying again will not help until a person has mended it."""


class LinkDown(Exception):
    """The PLC or Tankline does not answer. It is tried again."""


def abridged(error: Exception, most: int = 10) -> str:
    """The first lines of an error that may name hundreds of tags."""
    lines = str(error).splitlines()
    return "\n".join(lines if len(lines) <= most else [*lines[:most], f"... and {len(lines) - most} more."])
