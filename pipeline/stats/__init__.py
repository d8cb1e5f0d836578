"""Statistics of a study: pure functions on its tables."""
