import io
import warnings

import pytest

import relstats as rs


def _text(*lines):
    return io.StringIO("\n".join(lines) + "\n")


@pytest.fixture
def text():
    """An open file of these lines."""
    return _text


@pytest.fixture
def quietly():
    """Call a reader whose warning is not what the test is about."""

    def call(reader, *args, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rs.RelstatsWarning)
            return reader(*args, **options)

    return call
