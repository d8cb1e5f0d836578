"""The stored study. `docs/study.md` describes its format."""
