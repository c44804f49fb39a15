"""The line file: `reader` takes any format to a draft, and `builder` the draft to a checked `LineFile`."""
