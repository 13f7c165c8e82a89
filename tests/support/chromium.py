"""The page in headless Chromium, as tests and benchmarks drive it."""

import json
import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support.processes import PATIENCE_S

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
DESKTOP = {"viewport": {"width": 1440, "height": 900}}
PHONE = {"viewport": {"width": 360, "height": 640}, "is_mobile": True, "has_touch": True}

# Read from a copy, since Chromium warns in the console of a canvas that is read twice.
_PIXELS_OF_COLOUR = """(canvas, colour) => {
  const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
  copy.drawImage(canvas, 0, 0);
  const pixels = new Uint32Array(copy.getImageData(0, 0, canvas.width, canvas.height).data.buffer);
  const [wanted] = new Uint32Array(Uint8Array.of(...colour, 255).buffer);
  return pixels.reduce((count, pixel) => count + (pixel === wanted), 0);
}"""


@contextmanager
def chromium():
    expect.set_options(timeout=1000 * PATIENCE_S)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu", "--disable-quic"])
        yield browser
        browser.close()


class Visit:
    """One visitor's tab. `console` gathers every message, uncaught error and call to another site."""

    def __init__(self, browser, url, device=DESKTOP):
        self.page = browser.new_page(**device)
        self.page.set_default_timeout(1000 * PATIENCE_S)
        self.map, self.details = self.page.locator("#map"), self.page.locator("#details")
        self.console = []
        self.page.on("console", lambda message: self.console.append(message.text))
        self.page.on("pageerror", lambda error: self.console.append(str(error)))
        self.page.on("request", lambda call: url.partition("#")[0] in call.url or self.console.append(call.url))
        self.page.goto(url)

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def choose(self, files):
        """`files` has the text or bytes for each name."""
        contents = {name: text.encode() if isinstance(text, str) else text for name, text in files.items()}
        chosen = [{"name": name, "mimeType": "text/plain", "buffer": content} for name, content in contents.items()]
        self.page.locator("#files").set_input_files(chosen)
        expect(self.page.locator("#chosen")).to_contain_text(chosen[-1]["name"])

    def send(self, request):
        self.choose({"request.json": json.dumps(request)})
        self.button("Solve").click()

    def open_example(self, title):
        self.page.locator("#examples").get_by_role("button", name=title).click()
        expect(self.page.locator("#job-name")).to_have_text(title)
        self.wait_for_map()

    def wait_for_map(self):
        expect(self.map).to_be_visible()
        expect(self.map).to_have_attribute("aria-busy", "false")

    def pixels_of(self, colour):
        self.wait_for_map()
        return self.map.evaluate(_PIXELS_OF_COLOUR, list(bytes.fromhex(colour)))

    def from_middle(self, right=0, down=0):
        """The place in the window that is so many pixels from the middle of the map."""
        box = self.map.bounding_box()
        return box["x"] + box["width"] / 2 + right, box["y"] + box["height"] / 2 + down

    def node_at(self, right=0, down=0):
        self.page.mouse.move(*self.from_middle(right, down))
        return self.map.get_attribute("title")

    def download(self, name):
        with self.page.expect_download() as started:
            self.button(name).click()
        return started.value.path().read_text(encoding="utf-8-sig")
