"""The report in Chromium. `make test-browser` runs these, and leaves its pictures in out/."""

import shutil

import pytest

import randbf
from support import COLUMNS, ROOT, expects, table, write

pytestmark = pytest.mark.browser

MARKUP = [
    "<script>alert(1)</script>",
    "</svg><img src=x onerror=alert(2)>",
    "W" * 300,
    "東京 & 大阪",
]

# The labels of a diagram that leave its frame, or cover one another.
MISPLACED = """svgs => svgs.flatMap(svg => {
  const frame = svg.getBoundingClientRect();
  const labels = [...svg.querySelectorAll("text")].filter(label => label.textContent);
  const meet = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 3
    && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 3;
  return labels.filter(label => {
    const box = label.getBoundingClientRect();
    return box.left < frame.left || box.right > frame.right || box.top < frame.top
      || box.bottom > frame.bottom
      || labels.some(other => other !== label && meet(box, other.getBoundingClientRect()));
  }).map(label => label.textContent);
})"""


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


def rings():
    """Cycles of 1 to 9 edges, whose ids all hold markup, and a graph that fails."""
    for n in (1, 2, 3, 4, 5, 9):
        ids = [f"{MARKUP[i % 4]}{i}" for i in range(n)]
        for i in range(n):
            yield MARKUP[n % 4] + str(n), ids[i], ids[(i + 1) % n], 1.001 + i / 7, MARKUP[i % 4]
    yield MARKUP[2], "a", "b", None, "c"


@pytest.mark.parametrize("width", [360, 1280])
@expects("rejected", "unsolved", "is not a vertex")
def test_the_page_fits_and_runs_nothing(width, browser, tmp_path, out, cli):
    edges = write(tmp_path / "in", table(list(rings()), (*COLUMNS, "pool")))
    options = {"best_cycle": True, "target": f"{MARKUP[3]}3", "max_hops": 9}
    randbf.run(edges, out, weight_transform="neg-log", edge_id_column="pool", **options)
    assert cli("report", out, "--html", tmp_path / "page.html").status == 0

    page, events = browser.new_page(viewport={"width": width, "height": 800}), []
    for event in ("dialog", "pageerror", "console", "request"):
        page.on(event, lambda what: events.append(getattr(what, "url", what)))
    page.goto((tmp_path / "page.html").as_uri())
    page.screenshot(path=ROOT / "out" / f"report-{width}.png", full_page=True)

    assert events == [(tmp_path / "page.html").as_uri()]
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.locator("#found").bounding_box()["y"] < 300
    assert MARKUP[1] in page.locator("#found").inner_text()
    assert (page.locator("#best-cycles svg").count(), page.locator("img").count()) == (6, 1)
    assert page.locator("#best-cycles svg").evaluate_all(MISPLACED) == []
    assert page.locator("#paths li").count() > 2
    assert page.locator("[textLength]").count() == 0
