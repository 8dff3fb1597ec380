"""What every estimator starts from: samples, groups and the one likelihood."""
