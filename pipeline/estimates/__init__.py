"""One estimate a night and a person, with its interval."""
