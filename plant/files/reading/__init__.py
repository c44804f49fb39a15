"""Turns a file's bytes into records that know their row and column. Used for both lines and orders."""
