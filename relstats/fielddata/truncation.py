"""Right-truncated records, which hold the failures alone of an unknown number of units."""

import numpy as np

from relstats.core.errors import DataError, listing
from relstats.fielddata.records import TRUNCATED_AT, Lifetimes, Records, rows_of


def refuse_truncated(records: Records, consequence: str) -> None:
    """Refuse right-truncated records. `consequence` says what they lack, and what to do."""
    rows = rows_of(records)
    if not isinstance(records, Lifetimes) or TRUNCATED_AT not in rows:
        return
    truncated = np.isfinite(rows[TRUNCATED_AT].to_numpy(float))
    if truncated.any():
        raise DataError(
            f"In {records.source}, row {listing(rows.index[truncated])} is right-truncated: the "
            f"units that have not failed are missing, so {consequence}"
        )
