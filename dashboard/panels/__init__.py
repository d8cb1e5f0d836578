"""The parts of the pages. Each asks `pipeline.stats` and draws with `dashboard.charts`."""
