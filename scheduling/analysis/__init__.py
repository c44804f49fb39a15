"""What finished plans say: why a load waits, how a line is used, and where its hoists are."""
