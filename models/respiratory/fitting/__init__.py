"""The steps of training, which `models.respiratory.trainer` puts together."""
