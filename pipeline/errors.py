"""Errors whose message is written for the user."""


class UsageError(ValueError):
    """The call, the cohort table or the study is wrong. Nothing was done; the exit status is 2."""


class ReadError(ValueError):
    """One of a night's files is broken or ambiguous. That night fails and the others go on."""


class StorageError(OSError):
    """Storage itself fails: wrong credentials, a missing bucket, no connection or a full disk."""
