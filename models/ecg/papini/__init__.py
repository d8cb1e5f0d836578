"""The classifier, the sleep model and the readout of Papini et al., on their features."""
