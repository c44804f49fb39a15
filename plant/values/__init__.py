"""Single values as people type and read them, the same in files, pages, the admin and the API. No Django."""
