"""Deterministic solvers: decision diagrams for structures, transforms for processes."""
