"""Uses a report as a reader does: with the mouse and the keyboard, and by what is on the screen."""

import json
from pathlib import Path

_PIXEL = """([id, x, y]) => {
  const canvas = document.querySelector(`#${id} canvas`), box = canvas.getBoundingClientRect();
  const [r, g, b, a] = canvas.getContext("2d").getImageData(x - box.left, y - box.top, 1, 1).data;
  return a ? "#" + [r, g, b].map((channel) => channel.toString(16).padStart(2, "0")).join("") : null;
}"""
_POSITION = """([id, longitude, latitude]) => {
  const { x, y } = window[id].latLngToContainerPoint([latitude, longitude]);
  const box = document.getElementById(id).getBoundingClientRect();
  return [x + box.left, y + box.top];
}"""


class Reader:
    def __init__(self, page):
        self.page = page
        page.set_default_timeout(20_000)
        self.wait()

    def wait(self):
        self.page.wait_for_selector("body[data-ready]")

    def reload(self):
        self.page.reload()
        self.wait()

    def text(self, selector):
        return " ".join(self.page.inner_text(selector).split())

    def texts(self, selector):
        return [" ".join(text.split()) for text in self.page.locator(selector).all_inner_texts()]

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def show(self, view):
        self.page.get_by_role("radio", name=view, exact=True).check()

    def search(self, words):
        self.page.fill("#search", words)
        self.page.press("#search", "Enter")

    def position(self, place, down=0, pane="map"):
        x, y = self.page.evaluate(_POSITION, [pane, *place])
        return x, y + down

    def colour_at(self, place, down=0, pane="map"):
        return self.page.evaluate(_PIXEL, [pane, *self.position(place, down, pane)])

    def picture(self, pane="map"):
        return hash(self.page.locator(f"#{pane} canvas").first.evaluate("(canvas) => canvas.toDataURL()"))

    def colours(self, pane="map"):
        """Every colour that covers some pixel of the map fully."""
        script = """(canvas) => {
          const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
          return [...new Set(new Uint32Array(data.buffer))].filter((pixel) => pixel >>> 24 === 255);
        }"""
        pixels = self.page.locator(f"#{pane} canvas").first.evaluate(script)
        return {"#" + pixel.to_bytes(4, "little")[:3].hex() for pixel in pixels}

    def click_on(self, selector):
        """A click where the element is, whatever lies on top."""
        self.page.locator(selector).scroll_into_view_if_needed()
        box = self.page.locator(selector).bounding_box()
        self.page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)

    def download(self, button, path):
        with self.page.expect_download() as started:
            self.press(button)
        started.value.save_as(path)
        return json.loads(Path(path).read_text(encoding="utf-8"))

    def comment(self, position, text, author=""):
        self.press("Add comment")
        self.page.mouse.click(*position)
        self.page.get_by_role("textbox", name="Comment").fill(text)
        self.page.get_by_label("Your name").fill(author)
        self.press("Keep")
        self.page.wait_for_selector(".comment-form", state="detached")

    def load_comments(self, path):
        with self.page.expect_file_chooser() as chooser:
            self.press("Load comments")
        chooser.value.set_files(path)
        self.page.locator("#comment-status", has_text=path.name).wait_for()
        return self.text("#comment-status")

    @property
    def design(self):
        return self.page.input_value("#design")

    @property
    def fragment(self):
        return self.page.evaluate("location.hash")

    def overflows(self):
        return self.page.evaluate("document.documentElement.scrollWidth > document.documentElement.clientWidth")
