"""One file a format. What is broken or ambiguous raises ReadError, which names the file."""
