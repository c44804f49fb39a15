"""The running processes: their settings, web servers, worker and sweep."""
