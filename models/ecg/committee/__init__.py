"""Beyond the paper: a committee of sequence networks, of LightGBM trees, or of both."""
