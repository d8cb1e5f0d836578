"""Errors whose message is written for the user."""


class UsageError(ValueError):
    """The call, the cohort table or the study is wrong. Nothing was done; the exit status is 2."""


class ReadError(ValueError):
    """One of a night's files is broken or ambiguous. That night fails and the others go on."""


class StorageError(OSError):
    """Storage itself fails: wrong credentials, a missing bucket, no connection or a full disk."""


class AccessDenied(StorageError):
    """Storage works, and refuses this file."""


class RunStopped(OSError):
    """Storage or the cluster failed during a run. What was scored is kept; the exit status is 1."""
