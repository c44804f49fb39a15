"""From a file's bytes to records that know their row and column, whatever the file is about."""
