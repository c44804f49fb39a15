"""Importing lines and orders from files."""
