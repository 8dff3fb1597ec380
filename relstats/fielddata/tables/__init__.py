"""The one table reader under every loader: bytes to cells, and cells to values."""
