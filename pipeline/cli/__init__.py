"""The command line. A command's module imports what is slow inside its function."""
