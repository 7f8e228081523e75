import pytest

from epinoise.server.settings import Settings
from epinoise.server.site import create_app


@pytest.fixture(scope="session")
def client_with():
    """Makes a client of a site in this process, with the given settings."""
    return lambda **settings: create_app(Settings(**settings)).server.test_client()


@pytest.fixture(scope="session")
def client(client_with):
    return client_with()
