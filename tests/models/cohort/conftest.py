import pytest
import support

from benchmarks import _cohort_simulator as simulator


@pytest.fixture(scope="session")
def stock():
    """The truth behind the bundled example, and its data before they were rounded."""
    return simulator.example()


@pytest.fixture(scope="session")
def fit():
    return support.fitted("example:cohort")
