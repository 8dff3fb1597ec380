"""Draws, estimates, units, random streams, errors and display."""
