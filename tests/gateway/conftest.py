import pytest

from tests.gateway.rig import QUICK, counted


@pytest.fixture
def client(broker, connect):
    """Hears all that gateways say, and publishes readings."""
    return connect(broker, "offspan/#")


@pytest.fixture
def daemon(broker, client, start_daemon):
    daemon = start_daemon(broker, config=QUICK)
    counted(client)
    return daemon
