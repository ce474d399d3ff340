"""Headless Chromium, for the benchmarks that look at a page."""

from collections.abc import Iterator
from contextlib import contextmanager

from playwright.sync_api import Page, sync_playwright

from tests.support.servers import require


@contextmanager
def chromium() -> Iterator[Page]:
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=require("chromium")).new_page()
