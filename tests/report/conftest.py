"""One headless Chromium for all the tests of the page, which it opens from disk as a reader would."""

import shutil

import pytest

BROWSER = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
SCREENS = {
    "laptop": {"viewport": {"width": 1366, "height": 660}},
    "phone": {"viewport": {"width": 390, "height": 720}, "has_touch": True, "is_mobile": True},
}
# For each column of the canvas, the first row that has an ink, or -1. With two dots to a pixel, a line fills one.
TOPS = """(ink) => {
  const canvas = document.getElementById("traces");
  const { data, width } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const tops = Array(width >> 1).fill(-1);
  for (let i = data.length - 4; i >= 0; i -= 4) {
    const away = Math.abs(data[i] - ink[0]) + Math.abs(data[i + 1] - ink[1]) + Math.abs(data[i + 2] - ink[2]);
    if (away < ink[3] && data[i + 3] > 100) tops[((i / 4) % width) >> 1] = (i / 4 / width) >> 1;
  }
  return tops;
}"""


class Reader:
    """Works a page with a mouse and keys, or with fingers. Each step waits until the page has drawn."""

    def __init__(self, browser, screen):
        self.is_phone = screen == "phone"
        self.page = browser.new_page(**SCREENS[screen], device_scale_factor=2)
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

    def tops(self, ink, tolerance):
        return self.page.evaluate(TOPS, [*ink, tolerance])


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if BROWSER is None:
        pytest.skip("needs Chromium on PATH")
    with playwright.sync_playwright() as driver:
        # Playwright itself turns off background networking, updates and sync.
        yield driver.chromium.launch(executable_path=BROWSER, args=["--disable-gpu", "--disable-quic"])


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
