"""Fixtures. Every test also fails on a console error, or on a request to another origin."""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import pytest

from daemons import Site
from mock_server import Mock, serve
from page import Page, chromium


@pytest.fixture(scope="session")
def browser() -> Iterator[Page]:
    with chromium() as page:
        page.close()
        yield page


@pytest.fixture
def site(tmp_path: Path) -> Iterator[Site]:
    with closing(Site(tmp_path)) as site:
        yield site


@pytest.fixture
def mock() -> Iterator[Mock]:
    with serve([]) as mock:
        yield mock


@pytest.fixture
def page(browser: Page, site: Site, mock: Mock) -> Iterator[Page]:
    """Asks for the servers so that they outlive it: their end would show in the console."""
    with closing(browser):
        yield browser
        home = browser.run("return new URL('.', location).href")
        requests = browser.requests()
        assert f"{home}v1/cluster" in requests
        assert [url for url in requests if not url.startswith(home)] == []
        assert browser.complaints() == []
