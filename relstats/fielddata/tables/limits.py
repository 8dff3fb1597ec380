"""How large a source may be."""

from relstats.core.errors import DataError

MOST_BYTES = 1_000_000_000
MOST_CELLS = 200_000_000


def check_size(size: int = 0, cells: int = 0) -> None:
    """Refuse a source of too many bytes, once unpacked, or of too many cells."""
    if size > MOST_BYTES or cells > MOST_CELLS:
        raise DataError(
            f"it is past the limit of {MOST_BYTES // 10**6:,} MB unpacked, or "
            f"{MOST_CELLS:,} cells. Split it, or pass the columns needed as a DataFrame."
        )
