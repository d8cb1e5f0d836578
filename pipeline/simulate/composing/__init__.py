"""Nights of sound composed from real clips on real event times, to train the audio model."""
