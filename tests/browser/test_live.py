"""The dashboard in the binary, against a real coordinator and real nodes."""

import signal

from daemons import Site
from page import Page, eventually

MARKUP = "<img src=x onerror=alert(1)>&amp; \"#?+'</b>"


def test_a_node_joins_changes_fails_and_leaves(page: Page, site: Site) -> None:
    coordinator = site.start("coordinator", "--radius=10")
    page.open(coordinator.url)
    page.await_text("#empty h2", "No node has registered yet")

    attic = site.node(coordinator, "attic", "--position=0,0", "--reading=20")
    eventually(page.rows, {"attic": ("settled", "20.00", "20.00")})
    assert page.texts("#empty") == []
    assert page.name_at(*page.map_middle()) == ["attic"]

    # At one spot the weight is 1, so each estimate is a third of the way to the other reading.
    cellar = site.node(coordinator, "cellar", "--position=0,0", "--reading=26")
    expected = {"attic": ("settled", "20.00", "22.00"), "cellar": ("settled", "26.00", "24.00")}
    eventually(page.rows, expected)
    page.await_text("#totals", "2 nodes connected · 1 link")
    page.await_text("#verdict", "The mesh is healthy")

    page.find("#row-0").click()
    attic.set_reading(32)
    page.await_text("#node-chart .readout b", "30", "32")
    page.await_text("#legend-high", "30")
    # The axis reaches back to the first reading, which only the coordinator's history has.
    eventually(lambda: {"20", "35"} <= set(page.texts("#node-chart text")))
    assert page.texts("#residual-chart .line") == page.texts("#traffic-chart .line") == [""]
    page.find("#detail-close").click()

    cellar.process.kill()
    eventually(page.rows, {"cellar": ("failed", "–", "–"), "attic": ("settled", "32.00", "32.00")})
    assert page.texts("#verdict") == ["1 node needs attention"]
    assert page.texts("#rows .name") == ["cellar", "attic"]

    attic.process.terminate()
    page.await_text("#rows .state", "failed", "left")
    assert page.texts("#counts b") == ["0", "0", "0", "0", "0", "1", "1"]
    assert page.texts("#events .name") == ["attic", "cellar", "cellar", "attic"]
    assert page.texts("#events .change") == ["left", "failed", "joined", "joined"]


def test_a_name_with_markup_is_text_everywhere(page: Page, site: Site) -> None:
    coordinator = site.start("coordinator")
    site.node(coordinator, MARKUP, "--reading=5")
    page.open(coordinator.url)
    page.await_text("#rows .name", MARKUP)
    assert page.texts("#events .name") == [MARKUP]
    assert page.name_at(*page.map_middle()) == [MARKUP]
    page.find("#overlay").click()
    page.await_text("#detail-name", MARKUP)
    page.driver.refresh()
    page.await_text("#detail-name", MARKUP)
    page.await_text("#node-chart .readout b", "5", "5")
    assert page.run("return document.querySelector('[onerror]')") is None


def test_flagged_and_unanchored_nodes_come_first(page: Page, site: Site) -> None:
    coordinator = site.start("coordinator", "--radius=1km")
    for name, reading in [("a", 20), ("b", 20), ("stuck", 1000)]:
        site.node(coordinator, name, "--location=52,4", "--huber=2", f"--reading={reading}")
    site.node(coordinator, "remote", "--location=52.1,4")
    page.open(coordinator.url)
    page.await_text("#rows .state", "flagged", "unanchored", "settled", "settled")
    assert page.texts("#rows .name") == ["stuck", "remote", "a", "b"]
    assert page.texts("#ruler-length")[0].endswith(" km")


def test_the_loss_of_the_coordinator_and_its_return(page: Page, site: Site) -> None:
    coordinator = site.start("coordinator")
    node = site.node(coordinator, "roof", "--reading=1")
    page.open(coordinator.url + "#node=roof")
    page.await_text("#node-chart .readout b", "1", "1")
    assert page.texts("#lost") == page.complaints() == []

    coordinator.process.kill()
    page.await_text("#lost strong", "Lost the coordinator.")
    assert page.texts("#connection, #verdict") == ["Offline", "Health unknown"]
    assert list(page.rows()) == ["roof"]

    node.set_reading(2)
    coordinator = site.start("coordinator", listen=coordinator.listen, http=coordinator.http)
    page.await_text("#node-chart .readout b", "2", "2")
    assert page.texts("#lost") == []
    assert page.texts("#events .change") == ["joined"]
    # The browser itself logs each request that fails.
    assert [line for line in page.complaints() if "Failed to load resource" not in line] == []


def test_a_coordinator_that_hangs_counts_as_lost(page: Page, site: Site) -> None:
    coordinator = site.start("coordinator")
    page.open(coordinator.url)
    coordinator.process.send_signal(signal.SIGSTOP)
    page.await_text("#connection", "Offline")
    coordinator.process.send_signal(signal.SIGCONT)
    page.await_text("#connection", "Live")
