"""Stock at a depot and at the bases that it supplies."""
