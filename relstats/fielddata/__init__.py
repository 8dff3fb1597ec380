"""Readers, and the validated records that they return."""
