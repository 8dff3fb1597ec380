"""Plain, immutable descriptions: process, lives, structure and system."""
