"""Books orders in memory, for `simulate` and for what-if studies. Nothing here needs Django or a database."""
