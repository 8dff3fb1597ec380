"""When to replace a unit, and how often to test it."""
