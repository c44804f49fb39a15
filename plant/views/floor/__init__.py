"""The line as it runs: the board, the station, stops and repairs."""
