import logging

import pytest


@pytest.fixture(autouse=True)
def no_failure_inside_the_analysis(caplog):
    """A failure gives "undecided", which must never pass for the answer that a test expects."""
    caplog.set_level(logging.DEBUG, "epinoise.analysis")
    yield
    assert not [each.getMessage() for each in caplog.get_records("call") if each.name == "epinoise.analysis"]
