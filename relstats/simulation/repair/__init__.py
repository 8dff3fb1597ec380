"""The discrete-event simulator of repaired systems."""
