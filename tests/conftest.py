"""Fixtures that every test may use."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from geotransit.model.journal import keep_journal
from tests.project.suite import lacking, shared_folder

ROOT = Path(__file__).resolve().parent.parent
pytest_plugins = ["tests.project.suite"]


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def shared():
    """The folder of public data and acceptance scenarios."""
    return shared_folder()


@pytest.fixture
def journal():
    """Collects warnings and assumptions, which would otherwise be raised as errors."""
    with keep_journal() as kept:
        yield kept


@pytest.fixture(scope="session")
def cli():
    """Runs the command line as a process."""

    def run(*arguments, **options):
        command = [sys.executable, "-m", "geotransit", *map(str, arguments)]
        environment = os.environ | {"PYTHONPATH": str(ROOT)} | options.pop("env", {})
        return subprocess.run(command, capture_output=True, text=True, env=environment, check=False, **options)

    return run


@pytest.fixture(scope="session")
def browser():
    program = os.environ.get("CHROMIUM") or next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if not program:
        lacking("Chromium, on PATH or named by CHROMIUM")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(
            executable_path=program, args=["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        )
        yield launched
        launched.close()


@pytest.fixture
def open_page(browser):
    """Opens a file with the network blocked. The test fails on any script error or outside request."""
    contexts, faults = [], []

    def refuse(route):
        faults.append(f"request to {route.request.url}")
        route.abort()

    def open_file(path, fragment="", width=1280, height=800, **options):
        contexts.append(browser.new_context(viewport={"width": width, "height": height}, **options))
        contexts[-1].route("http*://**", refuse)
        page = contexts[-1].new_page()
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.goto(Path(path).as_uri() + fragment)
        return page

    yield open_file
    for context in contexts:
        context.close()
    assert not faults
