import pytest

from simulation.inference.results import conclusions
from simulation.inference.results.consistency import contradictions


@pytest.fixture(scope="package", autouse=True)
def fits_agree_with_themselves():
    """The product withdraws what a fit contradicts. In these tests there must be nothing to withdraw."""

    def checked(fit):
        assert contradictions(fit) == []
        return fit

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(conclusions, "reconciled", checked)
        yield
