"""Draws the arrays that it is handed, and computes nothing."""
