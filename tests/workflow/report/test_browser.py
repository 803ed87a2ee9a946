"""The page as a browser lays it out, wide and narrow."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

BROWSER = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync""".split()  # noqa: SIM905
# The page forbids scripts, so this one measures it from outside, in frames.
PROBE = """
addEventListener("load", () => {
  const found = [...document.querySelectorAll("iframe")].map(frame => {
    const page = frame.contentDocument, all = selector => [...page.querySelectorAll(selector)];
    const shown = selector => all(selector).filter(each => each.checkVisibility());
    all("details").forEach(each => each.open = true);
    const seen = {
      spill: page.documentElement.scrollWidth - page.documentElement.clientWidth,
      scripts: page.scripts.length,
      broken: all("img").filter(each => !each.naturalWidth).length,
      narrowest: Math.min(...shown(".plot").map(each => each.offsetWidth)),
      wells: shown(".over").length,
      text: page.body.innerText,
    };
    page.querySelector("label[for=facies-0]").click();
    page.querySelector("label[for=show-wells]").click();
    return {...seen, tabs: shown(".tab .ramp span").map(each => each.innerText),
            wellsAfter: shown(".over").length};
  });
  document.body.textContent = JSON.stringify(found);
});
"""


@pytest.mark.skipif(BROWSER is None, reason="Chromium is not installed")
def test_the_page_fits_wide_and_narrow_and_its_switches_work(hostile, tmp_path):
    hostile.report(tmp_path / "report.html")
    page = html.escape((tmp_path / "report.html").read_text(encoding="utf-8"))
    frames = "".join(
        f'<iframe width={width} srcdoc="{page}"></iframe>' for width in (1280, 700, 360)
    )
    probe = tmp_path / "probe.html"
    probe.write_text(f"<meta charset=utf-8><script>{PROBE}</script>{frames}", encoding="utf-8")
    (profile := tmp_path / "profile").mkdir()
    as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [BROWSER, *FLAGS, f"--user-data-dir={profile}", *as_root, "--dump-dom"]
    done = subprocess.run([*command, probe.as_uri()], capture_output=True, timeout=120, check=True)
    found = json.loads(html.unescape(re.search("<body>(.*)</body>", done.stdout.decode())[1]))
    assert len(found) == 3
    for seen in found:
        assert (seen["spill"], seen["scripts"], seen["broken"]) == (0, 0, 0)
        assert seen["narrowest"] > 50
        assert seen["tabs"] == ["Probability of <script>:"]
        assert (seen["wells"], seen["wellsAfter"]) == (3 * (2 + 7), 0)
        assert all(name in seen["text"] for name in ("<script>", "=1+1", "<b>well</b>"))
