"""Simulated nights, for the demo, tests and pre-training."""
