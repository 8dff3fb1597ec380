"""A study file in; decisions, tables and a report out."""
