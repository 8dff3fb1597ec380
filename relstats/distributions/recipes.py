"""How a family tells the compiled simulator to sample it: a standard variate and two numbers."""

from enum import IntEnum
from typing import NamedTuple

from relstats.core.draws import Param


class Variate(IntEnum):
    """With E standard exponential, Z standard normal and U uniform on (0, 1), the time is:"""

    EXPONENTIAL = 0  # a * E
    POWER_OF_EXPONENTIAL = 1  # a * E ** b
    GAMMA = 2  # a * (a standard gamma variate of shape b)
    EXP_OF_NORMAL = 3  # exp(a + b * Z)
    NORMAL = 4  # max(a + b * Z, 0)
    UNIFORM = 5  # a + b * U
    CONSTANT = 6  # a
    POWER_OF_ODDS = 7  # a * (U / (1 - U)) ** b


class Recipe(NamedTuple):
    """A variate, with its two numbers under each draw."""

    variate: Variate
    a: Param
    b: Param = 0.0
