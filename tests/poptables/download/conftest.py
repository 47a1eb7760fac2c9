import made_up_un
import pytest

from poptables.download import eurostat, un


@pytest.fixture(autouse=True)
def un_server(monkeypatch):
    """Both addresses lead to a server of our own, so that no test can reach a publisher."""
    with made_up_un.serving(made_up_un.files()) as server:
        monkeypatch.setenv("POPMODEL_UN_URL", server.address)
        monkeypatch.setenv("POPMODEL_EUROSTAT_URL", server.address)
        for client in (eurostat, un):
            monkeypatch.setattr(client, "_ADDRESS", server.address)
            monkeypatch.setattr(client, "_PAUSES", (0, 0, 0))
        yield server
