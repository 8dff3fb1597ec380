import warnings

import pytest

import relstats as rs


@pytest.fixture(autouse=True)
def warnings_excuse_nothing():
    """A drawn case may well deserve a warning. Its answer is judged all the same."""
    with warnings.catch_warnings(action="ignore", category=rs.RelstatsWarning):
        yield
