"""The page in headless Chromium. A script appended to it works the controls and notes what is drawn."""

import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest

from ecgsr.report.page import write_report

BROWSER = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
pytestmark = pytest.mark.skipif(BROWSER is None, reason="needs Chromium on PATH")
LEAD = "<img src=x>"

PROBE = """<script>
const element = (id) => document.getElementById(id);
function look() {
  const canvas = element("traces");
  const pixels = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
  const seen = { position: element("position").textContent, height: canvas.height };
  const inks = {
    grid: [240, 188, 188], before: [125, 133, 144], after: [16, 35, 63], removed: [138, 79, 176],
    band: [40, 120, 230], untrusted: [245, 170, 20],
  };
  for (const [name, ink] of Object.entries(inks)) {
    seen[name] = 0;
    for (let i = 0; i < pixels.length; i += 4) {
      const away = Math.hypot(pixels[i] - ink[0], pixels[i + 1] - ink[1], pixels[i + 2] - ink[2]);
      if (away < 9 && pixels[i + 3] > 20) seen[name]++;
    }
  }
  return seen;
}
const steps = { start: look() };
for (const id of ["zoom-in", "next", "removed", "whole"]) {
  element(id).click();
  steps[id] = look();
}
document.querySelector("#stretches button").click();
steps.stretch = look();
steps.page = {
  errors, images: document.images.length, lead: element("row").options[1].text,
  requests: performance.getEntriesByType("resource").length,
};
document.body.innerHTML = "<pre></pre>";
document.body.firstChild.textContent = JSON.stringify(steps);
</script>"""


@pytest.fixture(scope="module")
def steps(tmp_path_factory):
    folder = tmp_path_factory.mktemp("browser")
    time = np.arange(1500 * 500) / 500
    after = np.exp(-(((time % 1 - 0.5) / 0.02) ** 2))
    before = after + 0.2 * np.sin(20 * time)
    page = folder / "page.html"
    write_report(
        page,
        title=LEAD,
        before=before,
        after=after,
        std=0 * time + 0.1,
        untrusted=np.abs(time - 1000) < 1,
        fs=500,
        leads=[LEAD],
        settings={},
    )
    catcher = "<script>const errors = []; onerror = (message) => errors.push(message);</script></head>"
    page.write_text(page.read_text().replace("</head>", catcher).replace("</body>", PROBE + "</body>"))
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        f"--user-data-dir={folder / 'profile'}",
        "--window-size=1000,800",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    command = [BROWSER, *flags, "--dump-dom", page.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=180, check=True).stdout
    return json.loads(html.unescape(re.search("<pre>(.*?)</pre>", dom, re.S)[1]))


def seconds_shown(step):
    clocks = re.findall(r"(\d+):(\d\d):([\d.]+)", step["position"])
    return [int(hours) * 3600 + int(minutes) * 60 + float(seconds) for hours, minutes, seconds in clocks]


def test_runs_offline_without_errors_and_names_stay_text(steps):
    assert steps["page"] == {"errors": [], "images": 0, "lead": LEAD, "requests": 0}


def test_draws_every_trace_on_ecg_paper(steps):
    start = steps["start"]
    assert min(start[ink] for ink in ("grid", "before", "after", "removed", "band")) > 100
    assert start["untrusted"] == 0
    assert "0.2 s × 0.5 mV" in start["position"]


def test_zooms_and_moves(steps):
    start, zoomed, moved = (seconds_shown(steps[name]) for name in ("start", "zoom-in", "next"))
    assert np.ptp(zoomed) == pytest.approx(np.ptp(start) / 2, abs=0.1)
    assert moved[0] == pytest.approx(zoomed[1], abs=0.02)
    assert seconds_shown(steps["whole"]) == [0, 1500]
    assert "range only" in steps["whole"]["position"]


def test_hides_what_was_removed(steps):
    assert steps["removed"]["removed"] == 0
    assert steps["removed"]["height"] < steps["next"]["height"]


def test_goes_to_an_untrusted_stretch(steps):
    first, last = seconds_shown(steps["stretch"])
    assert first < 999 < 1001 < last < first + 11
    assert steps["stretch"]["untrusted"] > 5000
