"""Holds, decisions, bakes, certificates and traces."""
