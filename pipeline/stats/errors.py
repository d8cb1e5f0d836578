"""What a statistic raises when the study cannot support it."""


class NotEnoughData(ValueError):
    """The message is a sentence on what is missing, shown in place of the figure."""
