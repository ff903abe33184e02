"""One headless Chromium for all the tests of the page, which it opens from disk as a reader would."""

import shutil

import numpy as np
import pytest

BROWSER = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
SCREENS = {
    "laptop": {"viewport": {"width": 1366, "height": 660}},
    "phone": {"viewport": {"width": 390, "height": 720}, "has_touch": True, "is_mobile": True},
}
# For each column of the lanes, the first row whose colour lies between two, or -1.
TOPS = """([low, high]) => {
  const canvas = document.getElementById("traces");
  const { data, width } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const tops = Array(width).fill(-1);
  const fits = (i, part) => data[i + part] >= low[part] && data[i + part] <= high[part];
  for (let i = data.length - 4; i >= 4 * width * headHeight; i -= 4) {
    if (data[i + 3] > 100 && fits(i, 0) && fits(i, 1) && fits(i, 2)) tops[(i / 4) % width] = Math.floor(i / 4 / width);
  }
  return tops;
}"""


# Presses "next" until there is none. For each finding: its row, the leads and seconds drawn, and the share of ink.
WALK = f"""async (ink) => {{
  const seen = [];
  for (;;) {{
    byId("next").click();
    while (document.body.ariaBusy === "true") await new Promise((done) => setTimeout(done));
    if (byId("message").textContent) return seen;
    seen.push({{
      cells: [...document.querySelector("[aria-selected=true]").cells].map((cell) => cell.textContent),
      leads: [...new Set(shown.lanes.map((lane) => report.leads[lane.lead]))],
      seconds: [shown.start, shown.start + shown.span],
      ink: ({TOPS})(ink).filter((top) => top >= 0).length / shown.width,
    }});
  }}
}}"""
TRACE = (0, 0, 0), (112, 124, 145)


class Reader:
    """Works a page with a mouse and keys, or with fingers. Each step waits until the page has drawn."""

    def __init__(self, browser, screen):
        self.is_phone = screen == "phone"
        self.page = browser.new_page(**SCREENS[screen])
        self.page.set_default_timeout(120_000)
        self.devtools = self.page.context.new_cdp_session(self.page)
        self.errors, self.requests = [], []
        self.page.on("pageerror", lambda error: self.errors.append(error.stack))
        self.page.on("request", lambda request: self.requests.append(request.url))

    def wait(self):
        self.page.wait_for_function("() => document.body.ariaBusy === 'false'", polling=5)

    def open(self, path):
        self.page.goto(path.as_uri())
        self.wait()

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)
            self.wait()

    def type(self, field, text):
        self.page.fill(field, text)
        self.press("Enter")

    def click(self, selector):
        (self.page.tap if self.is_phone else self.page.click)(selector)
        self.wait()

    def drag(self, *strokes):
        """A stroke for each finger, each a list of places on the canvas. A single place is a click."""
        box = self.page.locator("#traces").bounding_box()
        for number, places in enumerate(zip(*strokes, strict=True)):
            points = [{"x": box["x"] + x, "y": box["y"] + y} for x, y in places]
            if self.is_phone:
                self._touch("touchMove" if number else "touchStart", points)
            else:
                self.page.mouse.move(**points[0])
                if not number:
                    self.page.mouse.down()
        self._touch("touchEnd", []) if self.is_phone else self.page.mouse.up()
        self.wait()

    def _touch(self, kind, points):
        self.devtools.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})

    def text(self, selector):
        return self.page.text_content(selector)

    def value(self, selector):
        return self.page.input_value(selector)

    def rows(self):
        cells = "rows => rows.map((row) => [...row.cells].map((cell) => cell.textContent))"
        return self.page.eval_on_selector_all("#list tbody tr", cells)

    def tops(self, ink=TRACE):
        return np.array(self.page.evaluate(TOPS, ink))

    def walk(self):
        return self.page.evaluate(WALK, TRACE)

    def megabytes(self):
        self.devtools.send("HeapProfiler.collectGarbage")
        used = self.devtools.send("Runtime.getHeapUsage")
        # The script's share alone, since a debugger keeps each file that was loaded. See bench_report.py for all.
        return (used["usedSize"] + used["backingStorageSize"]) / 1e6


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if BROWSER is None:
        pytest.skip("needs Chromium on PATH")
    with playwright.sync_playwright() as driver:
        offline = "--host-resolver-rules=MAP * ~NOTFOUND"
        yield driver.chromium.launch(executable_path=BROWSER, args=["--disable-gpu", offline])


@pytest.fixture(scope="module", params=SCREENS)
def screen(browser, request):
    opened = Reader(browser, request.param)
    yield opened
    opened.page.context.close()


@pytest.fixture
def reader(screen):
    yield screen
    errors, requests = screen.errors[:], screen.requests[:]
    del screen.errors[:], screen.requests[:]
    assert errors == []
    assert all(url.startswith(("file:", "data:", "blob:")) for url in requests)
