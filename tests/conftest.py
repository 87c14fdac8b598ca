import os

import pytest

from bayesgrowth.datasets import DatasetUnavailable


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """Skip a test whose public data can't be had, except in CI, where that is a failure."""
    report = yield
    if call.excinfo and call.excinfo.errisinstance(DatasetUnavailable) and "CI" not in os.environ:
        reason = str(call.excinfo.value).splitlines()[0]
        report.outcome = "skipped"
        report.longrepr = (str(item.path), (item.location[1] or 0) + 1, f"Skipped: {reason}")
    return report


@pytest.fixture(scope="session")
def fish():
    """Simulated fish of two groups, whose names would do harm if they were taken for code."""
    from tests.support import simulated_fish

    return simulated_fish()


@pytest.fixture(scope="session")
def fitted(fish):
    import bayesgrowth as bg

    return bg.fit(bg.SizeAtAge(by="stock"), fish, seed=1)
