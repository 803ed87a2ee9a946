"""The top of the demo's report, in headless Chromium."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from docs.figures._inputs import demo_folder

PICTURES = ["report.png"]


def draw():
    browser = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    if browser is None:
        sys.exit("report.png needs Chromium. Install it, or name the other scripts.")
    page = (demo_folder() / "results" / "report.html").resolve()
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-background-networking",
        "--disable-lcd-text",
        "--hide-scrollbars",
        "--window-size=1100,950",
        f"--user-data-dir={Path('chromium').resolve()}",
        f"--screenshot={Path('report.png').resolve()}",
    ]
    if os.name == "posix" and os.geteuid() == 0:  # Chromium has no sandbox for root
        flags.append("--no-sandbox")
    subprocess.run([browser, *flags, page.as_uri()], check=True, capture_output=True, timeout=120)
