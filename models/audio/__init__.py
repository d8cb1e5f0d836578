"""OSAnet (Wang et al. 2022): each event found in bedroom sound by a single-shot detector."""
