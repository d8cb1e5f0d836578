"""Commands that draw a study. Each imports what is slow inside its function."""
