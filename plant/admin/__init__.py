"""The admin pages. `plant.apps` loads them, because `site` must be importable before they are."""
