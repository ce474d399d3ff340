"""`demo` as a newcomer meets it: in a terminal and a browser."""

import os
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support.servers import free_port, require, wait_until


@contextmanager
def demo(tmp_path, *arguments):
    """Yields the process and what it has printed. It must end cleanly, and leave nothing."""
    home, log = tmp_path / "home", tmp_path / "log"
    home.mkdir()
    with log.open("w") as file:
        process = subprocess.Popen(
            [sys.executable, "-m", "monitor", "demo", *arguments],
            cwd=home,
            env=os.environ | {"TMPDIR": str(home), "HOME": str(home)},
            stdout=file,
            stderr=subprocess.PIPE,
            text=True,
        )

    def line(*words):
        def find():
            assert process.poll() in (None, 0), process.stderr.read()
            lines = log.read_text().splitlines()
            return next((text for text in lines if all(word in text for word in words)), None)

        return wait_until(find, 120, words)

    try:
        yield process, line
        assert (process.communicate(timeout=60)[1], process.returncode) == ("", 0)
    finally:
        process.kill()
    assert list(home.iterdir()) == []


def test_a_meter_goes_wrong_by_itself_and_another_at_a_click(tmp_path):
    chromium, busy = require("chromium"), free_port()
    with (
        socket.create_server(("127.0.0.1", busy)),
        demo(tmp_path, "--port", str(busy), "--speed", "1200") as (process, line),
        sync_playwright() as playwright,
    ):
        line(f"Port {busy} is not free")
        assert f":{busy}/" not in line("Open http://127.0.0.1:")
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.goto(line("Open http").split()[-1])
        assert "FT-204" in line("Found:")
        expect(page.get_by_text("FT-204 (B2 steam flow) reads").first).to_be_visible(timeout=60000)

        page.get_by_role("link", name="Simulator").click()
        page.locator("[name=target]").select_option("TT-314")
        page.locator("[name=kind]").select_option("lost")
        page.get_by_role("button", name="Inject").first.click()
        line("Found:", "TT-314")
        page.get_by_role("button", name="Mend").last.click()
        line("Cleared:", "TT-314")
        process.send_signal(signal.SIGINT)
