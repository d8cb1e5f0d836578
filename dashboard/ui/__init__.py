"""What the pages share: the open study, the controls, and ways to show text and people."""
