"""Line files. `reader` turns any format into a `Draft`, and `builder` checks that and makes a `LineFile`."""
