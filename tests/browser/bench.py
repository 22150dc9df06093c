"""Measures the dashboard against the mock: `bench.py [NODES]`. It is not a test.

Work is the CPU time of the page's main thread, which also fills the canvas when there is no GPU.
"""

import math
import statistics
import sys
import time

from mock_server import field, serve
from page import Page, chromium

FRAMES = 100
UPDATES = 8

# Zooms in and out by a little on every frame, with the whole mesh in view.
ZOOM = """
    const overlay = document.getElementById("overlay"), times = [];
    while (times.length <= arguments[0]) {
      const deltaY = times.length % 20 < 10 ? 5 : -5;
      overlay.dispatchEvent(new WheelEvent("wheel", { deltaY, clientX: 500, clientY: 400 }));
      times.push(await new Promise(requestAnimationFrame));
    }
    return times.slice(1).map((time, i) => time - times[i])"""

FIRST_LAYOUT = """
    const { indexMesh } = await import(new URL("mesh.js", location));
    const { createLayout } = await import(new URL("map/layout.js", location));
    const mesh = indexMesh(await (await fetch("v1/cluster")).json()), start = performance.now();
    createLayout()(mesh);
    return performance.now() - start"""


def work_ms(page: Page) -> float:
    metrics = page.command("Performance.getMetrics", {})["metrics"]
    return 1e3 * next(float(each["value"]) for each in metrics if each["name"] == "ThreadTime")


def measure(page: Page, url: str) -> str:
    page.open(f"{url}#node=s1")
    page.command("Performance.enable", {})
    time.sleep(2)
    start = work_ms(page)
    time.sleep(UPDATES)  # The page asks once a second.
    idle = work_ms(page)
    gaps = sorted(page.run(ZOOM, FRAMES))
    frame = (work_ms(page) - idle) / FRAMES
    return (
        f"work per update {(idle - start) / UPDATES:.0f} ms, per frame {frame:.1f} ms; "
        f"between frames {statistics.median(gaps):.1f} ms (median), "
        f"{gaps[math.ceil(0.95 * FRAMES) - 1]:.1f} ms (95%); layout {page.run(FIRST_LAYOUT):.0f} ms"
    )


def main() -> None:
    count = int(sys.argv[1]) if sys.argv[1:] else 1000
    with chromium() as page:
        page.driver.set_script_timeout(300)
        for positioned in [True, False]:
            with serve(field(count, positioned=positioned)) as mock:
                kind = "with" if positioned else "without"
                print(f"{count} nodes {kind} positions: {measure(page, mock.url)}")
                page.close()


if __name__ == "__main__":
    main()
