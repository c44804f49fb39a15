"""The admin. `plant.apps` loads its pages, which need `site` to be importable before them."""
