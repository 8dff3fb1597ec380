"""When to order and how many: as a standing policy, or one last time."""
