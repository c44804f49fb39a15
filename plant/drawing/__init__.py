"""Charts as geometry and as markup. Works on `scheduling` types alone, with no database and no settings."""
