"""The questions. Each picks its route to the answer, and names it in the result."""
