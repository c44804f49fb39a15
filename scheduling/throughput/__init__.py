"""The `throughput` policy: plan several loads together, and book the first. See docs/throughput.md."""
