"""A forecast's track record: back-tests of lives, and whether a demand can be trusted."""
