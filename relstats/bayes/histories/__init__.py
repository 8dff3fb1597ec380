"""Learning what a demand history says of its future, by back-tests within it."""
