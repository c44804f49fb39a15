"""Parses and formats single values, in the same way for files, pages, the admin and the API. Needs no Django."""
