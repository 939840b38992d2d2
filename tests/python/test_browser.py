import os
import shutil

import pytest
from conftest import make_tracks
from playwright.sync_api import sync_playwright

MARKUP = "<img src=x onerror=alert(1)>&amp;"
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]

# Labels that leave their figure or run into each other.
CLASHES = """() => [...document.querySelectorAll('figure svg')].flatMap(svg => {
    const frame = svg.getBoundingClientRect();
    const labels = [...svg.querySelectorAll('text')].filter(text => text.textContent.trim())
        .map(text => [text.textContent.trim(), text.getBoundingClientRect()]);
    const outside = box => box.left < frame.left - 1 || box.right > frame.right + 1
        || box.top < frame.top - 1 || box.bottom > frame.bottom + 1;
    const meet = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1
        && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 1;
    return labels.filter(([, box], at) => outside(box) || labels.slice(0, at).some(([, other]) => meet(box, other)))
        .map(([text]) => svg.parentNode.id + ': ' + text);
})"""


@pytest.mark.skipif(not CHROMIUM and not os.environ.get("CI"), reason="needs Chromium on the PATH")
def test_pages_are_whole_offline_and_show_markup_as_text(cli):
    tracks = make_tracks(200, 100)
    tracks.assign(id=MARKUP + tracks["id"].astype(str)).to_parquet(f"{MARKUP}.parquet")
    cli.ok("run", f"{MARKUP}.parquet", "-o", MARKUP, flow__tau_eta=0.05, flow__epsilon=2.0)
    cli.ok("sweep", f"{MARKUP}.parquet", "-o", "out", "--windows", "3,50")
    cli.ok("compare", MARKUP, "out/sweep/window-50", "-o", "compared")
    cli.ok("generate", MARKUP, "--count", 100, "--model", "gaussian", "-o", "new.parquet")
    pages = {MARKUP: 20, "out/sweep/window-3": 20, "out/sweep": 3, "compared": 16, f"{MARKUP}/generator": 3}

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS).new_page()
        complaints, requests = [], []
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", complaints.append)
        page.on("request", lambda request: requests.append(request.url))
        for folder, figures in pages.items():
            page.goto((cli.folder / folder / "report.html").as_uri())
            assert page.locator("figure svg:visible").count() == figures and page.locator("img").count() == 0
            for link in page.locator("figcaption a").all():
                assert (cli.folder / folder / link.get_attribute("href")).is_file()
            for width in (1400, 360):
                page.set_viewport_size({"width": width, "height": 900})
                assert page.evaluate("document.documentElement.scrollWidth") <= width
                assert page.evaluate(CLASHES) == []
            if folder == MARKUP:
                assert page.locator("#track figcaption").inner_text().count(MARKUP) == 2
            if folder == "compared":
                assert MARKUP in page.locator("#spectra svg").text_content()
    assert complaints == [] and len(requests) == len(pages) and all(url.startswith("file:") for url in requests)
