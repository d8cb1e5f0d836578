"""AHI from heartbeats: the method of Papini et al. (2019), and learners that go beyond it."""
