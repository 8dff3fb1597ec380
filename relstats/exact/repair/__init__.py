"""Exact solutions for repaired systems. Every array has a row for each draw asked about."""
