"""Headless Chromium, and the dashboard as a viewer sees it."""

import json
import os
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from selenium.webdriver import ChromeOptions, ChromeService
from selenium.webdriver.chrome.webdriver import WebDriver
from selenium.webdriver.common.by import By
from selenium.webdriver.remote.webelement import WebElement

DEADLINE_SECONDS = 30


def eventually(look: Callable[[], object], expected: object = True) -> None:
    deadline = time.monotonic() + DEADLINE_SECONDS
    while (seen := look()) != expected:
        assert time.monotonic() < deadline, f"still {seen!r} at the deadline, not {expected!r}"
        time.sleep(0.1)


class Page:
    def __init__(self, driver: WebDriver) -> None:
        self.driver = driver

    def open(self, url: str, width: int = 1440, height: int = 900, density: int = 1) -> None:
        screen = {"width": width, "height": height, "deviceScaleFactor": density, "mobile": False}
        self.command("Emulation.setDeviceMetricsOverride", screen)
        self.driver.get(url)
        self.await_text("#connection", "Live")
        self.await_frame()

    def command(self, name: str, arguments: dict[str, Any]) -> Any:
        """Sends a command of the DevTools protocol."""
        return self.driver.execute_cdp_cmd(name, arguments)

    def run(self, script: str, *arguments: object) -> Any:
        """Runs the body of an async function in the page."""
        return self.driver.execute_script(f"return (async () => {{ {script} }})()", *arguments)

    def await_frame(self) -> None:
        self.run("for (const _ of [1, 2]) await new Promise(requestAnimationFrame)")

    def find(self, selector: str) -> WebElement:
        return self.driver.find_element(By.CSS_SELECTOR, selector)

    def texts(self, selector: str) -> list[str]:
        """The text of each visible match, read at one instant."""
        script = """return [...document.querySelectorAll(arguments[0])]
            .filter((element) => element.checkVisibility()).map((element) => element.textContent)"""
        return list(self.run(script, selector))

    def await_text(self, selector: str, *expected: str) -> None:
        eventually(lambda: self.texts(selector), list(expected))

    def rows(self) -> dict[str, tuple[str, ...]]:
        """The list's state, reading and estimate by name."""
        cells = self.texts("#rows span")
        return {cells[i]: tuple(cells[i + 1 : i + 4]) for i in range(0, len(cells), 4)}

    def map_middle(self) -> tuple[float, float]:
        box = self.find("#overlay").rect
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    def mouse(self, kind: str, x: float, y: float, **more: object) -> None:
        self.command("Input.dispatchMouseEvent", {"type": f"mouse{kind}", "x": x, "y": y} | more)

    def touch(self, kind: str, *fingers: tuple[float, float]) -> None:
        points = [{"id": i, "x": x, "y": y} for i, (x, y) in enumerate(fingers)]
        self.command("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})

    def name_at(self, x: float, y: float) -> list[str]:
        """What the tooltip names with the mouse here."""
        self.mouse("Moved", x, y)
        self.await_frame()
        return self.texts("#tooltip b")

    def complaints(self) -> list[str]:
        """The console's errors and warnings since the last call."""
        return [entry["message"] for entry in self.log("browser")]

    def requests(self) -> list[str]:
        """The URLs asked for since the last call."""
        events = [json.loads(entry["message"])["message"] for entry in self.log("performance")]
        sent = [event for event in events if event["method"] == "Network.requestWillBeSent"]
        return [event["params"]["request"]["url"] for event in sent]

    def log(self, kind: str) -> Any:
        return self.driver.execute("getLog", {"type": kind})["value"]

    def close(self) -> None:
        """Leaves the page, and forgets its logs."""
        self.driver.get("about:blank")
        self.complaints()
        self.requests()


@contextmanager
def chromium() -> Iterator[Page]:
    # With both paths given, Selenium looks for no browser or driver to download.
    browser, driver = shutil.which("chromium"), shutil.which("chromedriver")
    assert browser and driver, "install chromium and chromium-driver"
    options = ChromeOptions()
    options.binary_location = browser
    for flag in ["headless=new", "disable-gpu", "disable-dev-shm-usage", "no-proxy-server"]:
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")  # Chromium does not start as root without it.
    options.set_capability("goog:loggingPrefs", {"browser": "WARNING", "performance": "ALL"})
    with WebDriver(options=options, service=ChromeService(driver)) as session:
        yield Page(session)
