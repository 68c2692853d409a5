"""Headless Chromium for the report's tests."""

import os
import shutil
from contextlib import contextmanager

import pytest

_OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]


@contextmanager
def chromium():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=_OFFLINE)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def report_page(browser, path, width=1200, height=1000):
    """An open report. Any console message, error, dialog or request fails the test."""
    page, trouble = browser.new_page(viewport={"width": width, "height": height}, offline=True), []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, trouble.append)
    page.on("request", lambda request: request.url == path.as_uri() or trouble.append(request))
    try:
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready]")
        yield page
    finally:
        page.close()
        assert not trouble, trouble
