"""How soon the explorer's pictures follow a slider, measured in the browser.

Usage: python benchmarks/explorer_latency.py [moves [case ...]]   (needs Chromium, a quiet machine)

The slider is worked with the mouse. A measurement runs from the time stamp of the last mouse event
to the moment at which the browser presents the first frame with the answer to it. The slow layers
are on, as a user has them, and restart with every move.
"""

import asyncio
import contextlib
import itertools
import os
import shutil
import sys

import numpy as np
from playwright.async_api import Page, async_playwright
from timing import table

import bifmap as bm

AIMS = {"portrait": 100, "multipliers": 250, "diagram": 250}  # ms
# The diagram runs along the first parameter, so it is the second that is dragged.
CASES = {
    "Holling-Tanner": (bm.models.holling_tanner(theta=3.7), {"theta": (2.5, 4), "c": (1.5, 2.5)}),
    "Hénon": (bm.models.henon(a=1.3), {"a": (0.2, 1.4), "b": (0.2, 0.3)}),
    "host and parasitoid, in real units": (
        bm.Map(
            {"N": "N*exp(r*(1 - N/K) - a*P)", "P": "c*N*(1 - exp(-a*P))"},
            {"r": 2.2, "K": 6e5, "a": 1e-5, "c": 0.6},
        ),
        {"r": (0.5, 3), "K": (3e5, 8e5)},
    ),
    "two competitors, in chaos": (
        bm.Map(
            {"x": "x*exp(r - x - a*y)", "y": "y*exp(s - y - b*x)"},
            {"r": 2.9, "s": 3.1, "a": 0.3, "b": 0.4},
        ),
        {"r": (1.5, 3.5), "a": (0.1, 0.6)},
    ),
}
DRAG_EVENTS, EVENT_SECONDS = (10, 40), 1 / 60
REST_SECONDS = 0.4  # between moves, in which the slow layers get going

# When a canvas of an up-to-date view is painted, a speck of text is put into the same frame.
# The browser reports when that reached the screen.
WATCH = """(views) => {
  let pointed, began, times, finish;
  for (const type of ["pointerdown", "pointermove"]) {
    addEventListener(type, (event) => (pointed = event.timeStamp), true);
  }
  addEventListener("input", () => ([began, times] = [pointed, {}]), true);
  const specks = new Map();
  const { clearRect } = CanvasRenderingContext2D.prototype;
  CanvasRenderingContext2D.prototype.clearRect = function (...box) {
    clearRect.apply(this, box);
    let node = this.canvas;
    while (node.getRootNode().host) node = node.getRootNode().host;
    const view = node.closest(".plot")?.id.replace("-plot", "");
    if (!views.includes(view) || document.getElementById(view).dataset.state === "stale") return;
    const speck = Object.assign(document.createElement("small"), { textContent: "." });
    speck.setAttribute("elementtiming", view);
    speck.style.position = "absolute";
    specks.set(speck, began);
    node.closest(".plot").querySelector(".frame").append(speck);
  };
  new PerformanceObserver((list) => {
    for (const { element, identifier, renderTime } of list.getEntries()) {
      if (times && specks.get(element) === began) times[identifier] ??= renderTime - began;
    }
    finish?.();
  }).observe({ type: "element" });
  window.latencies = () => new Promise((done, fail) => {
    setTimeout(fail, 5000, new Error("a view was not painted"));
    finish = () => views.every((view) => view in times) && done(times);
    finish();
  });
}"""


async def measure(page: Page, name: str, moves: int, events: tuple[int, int]) -> dict:
    box = await page.get_by_label(f"Slider of {name}").bounding_box()
    places = box["x"] + box["width"] * (0.1 + 0.8 * (np.arange(1, moves + 2) * 0.382 % 1))
    y, times = box["y"] + box["height"] / 2, []
    # Playwright's own mouse runs scripts in the page at each move with a button held.
    browser = await page.context.new_cdp_session(page)
    held = {"type": "mouseMoved", "y": y, "button": "left", "buttons": 1}
    await page.mouse.move(places[0], y)
    await page.mouse.down()
    counts = np.linspace(*events, moves).round().astype(int)
    for (start, end), count in zip(itertools.pairwise(places), counts, strict=True):
        await asyncio.sleep(REST_SECONDS)
        async with asyncio.TaskGroup() as mouse:  # a hand does not wait for the browser
            for x in np.linspace(start, end, count + 1)[1:]:
                await asyncio.sleep(EVENT_SECONDS)
                mouse.create_task(browser.send("Input.dispatchMouseEvent", held | {"x": x}))
        times.append(await page.evaluate("latencies()"))
    await page.mouse.up()
    return {view: np.array([each[view] for each in times]) for view in AIMS}


def cell(times: np.ndarray, aim: float) -> str:
    """The median and the 90th percentile. One that misses its aim is set in italics."""
    texts = (f"*{t:.0f}*" if t > aim else f"{t:.0f}" for t in np.quantile(times, [0.5, 0.9]))
    return " / ".join(texts)


async def rows_of(title: str, moves: int) -> list[list[str]]:
    (m, vary), rows = CASES[title], []
    with contextlib.closing(bm.Explorer(m, vary)) as explorer:
        async with async_playwright() as playwright:
            path = os.environ.get("BIFMAP_CHROMIUM") or shutil.which("chromium")
            browser = await playwright.chromium.launch(executable_path=path)
            page = await browser.new_page(viewport={"width": 1366, "height": 768})
            await page.goto(explorer.url)
            await page.wait_for_selector("#start input")
            await page.wait_for_selector("[aria-busy=true]", state="detached", timeout=120_000)
            await page.evaluate(WATCH, list(AIMS))
            for how, events in (("one step", (1, 1)), ("end of a drag", DRAG_EVENTS)):
                times = await measure(page, list(vary)[1], moves, events)
                rows.append([title, how, *(cell(times[view], AIMS[view]) for view in AIMS)])
            await browser.close()
    return rows


def latency_table(moves: int = 20, *chosen: int) -> str:
    titles = [list(CASES)[k] for k in chosen] or CASES
    rows = [row for title in titles for row in asyncio.run(rows_of(title, moves))]
    columns = [f"{view}, ms: median / 90% (aim {aim})" for view, aim in AIMS.items()]
    return table(["model", "after", *columns], rows)


if __name__ == "__main__":
    print(latency_table(*map(int, sys.argv[1:])))
