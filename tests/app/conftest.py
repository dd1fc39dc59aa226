import pytest

from tests.app.helpers import PATIENCE, started
from tests.report.conftest import browser

__all__ = ["browser"]


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with started(tmp_path_factory.mktemp("server")) as running:
        yield running


@pytest.fixture
def tab(browser, server):
    """Opens the app. The test fails on any console message, dialog or outside request."""
    context, trouble = browser.new_context(viewport={"width": 1366, "height": 700}), []
    context.set_default_timeout(PATIENCE * 1000)
    own = (f"{server.origin}/", f"blob:{server.origin}/", "data:")
    context.on("console", lambda message: trouble.append(message.text))
    context.on("weberror", lambda error: trouble.append(error.error))
    context.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    context.on("request", lambda sent: sent.url.startswith(own) or trouble.append(sent.url))

    def tab():
        page = context.new_page()
        page.goto(server.address)
        return page

    yield tab
    context.close()
    assert trouble == []
