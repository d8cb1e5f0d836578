"""The cohort table: read, check, or find by file name."""
