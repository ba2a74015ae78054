"""Headless Chromium, for the tests and the benchmark of the report."""

import shutil
from contextlib import contextmanager

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@contextmanager
def opened(path, width=1000):
    """The page, which must raise no error and ask for nothing but itself."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        page, faults, address = (
            browser.new_page(viewport={"width": width, "height": 900}, offline=True),
            [],
            path.as_uri(),
        )
        page.on("console", lambda message: faults.append(message.text) if message.type == "error" else None)
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda r: None if r.url == address or r.url.startswith("data:") else faults.append(r.url))
        page.goto(address)
        yield page
        browser.close()
    assert not faults, faults
