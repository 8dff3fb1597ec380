"""Readiness-based sparing: the stock list that buys a system the most availability."""
