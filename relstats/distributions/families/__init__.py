"""The textbook families, one to a file."""
