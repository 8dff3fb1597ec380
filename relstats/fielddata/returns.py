"""Parts that go back to the store."""

import numpy as np
import pandas as pd


def net_of_returns(quantity: np.ndarray, group: np.ndarray) -> np.ndarray:
    """The issues that stand, once each return has cancelled its group's latest earlier ones.

    A return is a negative quantity. Each group's rows are in order of time, and none is NaN. A
    return with no earlier issue to cancel is ignored, since its issue came before the records.
    """
    net = quantity.astype(float)
    affected = np.isin(group, group[quantity < 0])
    if not affected.any():
        return net
    keys = group[affected]
    balance = pd.Series(net[affected]).groupby(keys).cumsum()
    balance -= balance.groupby(keys).cummin().clip(upper=0)
    # What is out by some time stays out only so far as the balance never again falls below it.
    kept = balance[::-1].groupby(keys[::-1]).cummin()[::-1]
    net[affected] = kept - kept.groupby(keys).shift(fill_value=0)
    return net
