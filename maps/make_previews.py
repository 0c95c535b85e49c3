"""Make the previews in this folder, and their index. From the checkout: python -m maps.make_previews

It runs the demo, and photographs each report with the Chromium on PATH or named by CHROMIUM.
"""

import io
from pathlib import Path

from PIL import Image

import geotransit
from benchmarks.report import chromium
from geotransit.report.page import CAVEATS, caveats

HERE = Path(__file__).resolve().parent
INTRODUCTION = """# Maps

`geotransit demo` writes the interactive reports here, with `index.html` to list them. These are their opening screens.
[The report](../docs/report.md) says what a reader can do with one; `python -m maps.make_previews` remakes this page.
"""


def main() -> None:
    sections = [INTRODUCTION]
    results = geotransit.demo(HERE)
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1360, "height": 860})
        for name, result in results.items():
            page.goto((HERE / name / "report.html").as_uri())
            page.wait_for_selector("body[data-ready]")
            picture = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
            # A palette makes the file a third of the size. This method keeps the rare colours of a legend.
            picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1, dither=Image.Dither.NONE).save(
                HERE / f"{name}.png", optimize=True
            )
            notes = "".join(f" **{CAVEATS[kind]}.**" for kind in caveats(result))
            scenario = f"[{name}.toml](../scenarios/{name}.toml)"
            sections.append(
                f"## {result.title}\n\n{result.finding}{notes} Scenario: {scenario}.\n\n![{result.title}]({name}.png)\n"
            )
    (HERE / "README.md").write_text("\n".join(sections), encoding="utf-8")


if __name__ == "__main__":
    main()
