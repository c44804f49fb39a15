"""HTTP code shared by pages and the API: request limits, error responses, downloads and monitoring."""
