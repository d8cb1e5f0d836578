"""Reference scoring, one file a format."""
