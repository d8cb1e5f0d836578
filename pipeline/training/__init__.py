"""Train, cross-validate and calibrate."""
