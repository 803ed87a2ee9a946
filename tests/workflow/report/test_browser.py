"""The page as a browser lays it out, wide and narrow."""

import html
import json
import os
import re
import shutil
import subprocess
from contextlib import suppress

import pytest

BROWSER = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync""".split()  # noqa: SIM905
# The page forbids scripts, so this one measures it from outside, in frames.
PROBE = """
const measure = () => {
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
  return found;
};
addEventListener("load", () => {
  let found;
  try { found = measure(); } catch (error) { found = String(error); }
  document.body.textContent = "MEASURED " + JSON.stringify(found);
});
"""


def measured(probe):
    """What the probe saw. A browser that dies or stalls before it answers is started again."""
    # Chromium has no sandbox as root, nor on hosts of CI that forbid user namespaces.
    bare = "CI" in os.environ or (hasattr(os, "geteuid") and os.geteuid() == 0)
    for attempt in range(3):
        (profile := probe.parent / f"profile{attempt}").mkdir()
        command = [BROWSER, *FLAGS, f"--user-data-dir={profile}", *["--no-sandbox"] * bare]
        command += ["--dump-dom", probe.as_uri()]
        log = probe.parent / f"log{attempt}"
        # A pipe would stay open while any helper process lingers, and how they end is no concern.
        with (
            log.with_suffix(".html").open("wb") as dom,
            log.open("wb") as errors,
            suppress(subprocess.TimeoutExpired),
        ):
            subprocess.run(command, stdout=dom, stderr=errors, timeout=90, check=False)
        page = log.with_suffix(".html").read_text(encoding="utf-8", errors="replace")
        if answer := re.search("<body>MEASURED (.*)</body>", page, re.DOTALL):
            return json.loads(html.unescape(answer[1]))
    pytest.fail(f"Chromium gave no answer:\n{log.read_text(errors='replace')[-2000:]}")


@pytest.mark.skipif(BROWSER is None, reason="Chromium is not installed")
def test_the_page_fits_wide_and_narrow_and_its_switches_work(hostile, tmp_path):
    hostile.report(tmp_path / "report.html")
    page = html.escape((tmp_path / "report.html").read_text(encoding="utf-8"))
    frames = "".join(
        f'<iframe width={width} srcdoc="{page}"></iframe>' for width in (1280, 700, 360)
    )
    probe = tmp_path / "probe.html"
    probe.write_text(f"<meta charset=utf-8><script>{PROBE}</script>{frames}", encoding="utf-8")
    found = measured(probe)
    assert len(found) == 3, found
    for seen in found:
        assert (seen["spill"], seen["scripts"], seen["broken"]) == (0, 0, 0)
        assert seen["narrowest"] > 50
        assert seen["tabs"] == ["Probability of <script>:"]
        assert (seen["wells"], seen["wellsAfter"]) == (3 * (2 + 7), 0)
        assert all(name in seen["text"] for name in ("<script>", "=1+1", "<b>well</b>"))
