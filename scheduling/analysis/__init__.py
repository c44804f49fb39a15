"""What finished plans say: why a load waits, how a line is used, where its hoists are, what lateness spoils."""
