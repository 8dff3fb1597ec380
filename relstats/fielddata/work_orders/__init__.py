"""Work-order exports, with the fleet's register and its meter readings."""
