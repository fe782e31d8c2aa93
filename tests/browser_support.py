"""Running a page in headless Chromium with no network."""

import html
import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

LEAFLET = Path("/usr/share/javascript/leaflet")  # Debian's libjs-leaflet


def run_in_chromium(page, expression, folder):
    """The value of a JavaScript expression, once the page has loaded."""
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if browser is None:
        pytest.skip("needs Chromium")
    probe = f"""<script>addEventListener("load", async () => {{
        let answer;
        try {{ answer = await ({expression}); }}
        catch (error) {{ answer = {{error: error.stack}}; }}
        document.title = JSON.stringify(answer); }});</script>"""
    path = folder / "page.html"
    path.write_text(page + probe, encoding="utf-8")
    options = ["--headless", "--no-sandbox", "--disable-gpu", "--window-size=900,700"]
    offline = ["--host-resolver-rules=MAP * ~NOTFOUND", "--disable-background-networking"]
    waiting = ["--virtual-time-budget=60000", f"--user-data-dir={folder / 'profile'}"]
    command = [
        browser,
        *options,
        *offline,
        *waiting,
        "--no-proxy-server",
        "--dump-dom",
        path.as_uri(),
    ]
    dom = subprocess.run(command, capture_output=True, timeout=240, check=True).stdout.decode()
    answer = json.loads(html.unescape(re.search("<title>(.*?)</title>", dom)[1]))
    assert "error" not in answer, answer["error"]
    return answer
