"""Graph nodes: their variables and waiting factors, alone and beside a field."""

from daemons import Site
from mock_server import Json, Mock, member
from page import Page, eventually

MARKUP = "<img src=x onerror=alert(1)>&amp;"


def graph_member(name: str, state: str = "settled", **model: object) -> Json:
    graph = {
        "algorithm": "licd",
        "variables": 1,
        "undetermined_variables": 0,
        "factors": 1,
        "waiting_factors": 0,
        "estimates": {"x": [1.5]},
        "waiting": {},
    } | model
    return member(name, state=state, estimate=None, reading=None, engine="graph", graph=graph)


def test_a_factor_waits_until_its_node_joins(page: Page, site: Site) -> None:
    coordinator = site.start("coordinator")
    variables = {"x": {"size": 2}}
    baseline = {"kind": "between", "variables": ["a/x", "x"], "value": [1, 2]}
    site.graph_node(coordinator, "b", {"variables": variables, "factors": {"baseline": baseline}})
    page.open(coordinator.url + "#node=b")
    eventually(page.rows, {"b": ("waiting", "", "1 factor")})
    page.await_text("#model-totals", "1 variable (1 undetermined) · 1 factor (1 waiting)")
    assert page.texts("#verdict") == ["1 node needs attention"]
    assert page.texts("#model dt") == ["baseline", "x"]
    assert page.texts("#variables dd") == ["undetermined"]
    eventually(lambda: "has not said where it is" in page.texts("#factors dd")[0])
    assert page.texts("#node-chart, #legend") == []

    fix = {"kind": "prior", "variables": ["x"], "value": [3, 4]}
    a = site.graph_node(coordinator, "a", {"variables": variables, "factors": {"fix": fix}})
    page.await_text("#model dd", "4, 6")
    page.await_text("#verdict", "The mesh is healthy")
    page.await_text("#totals", "2 nodes connected · 1 link")
    assert page.texts("#placement") == ["2 nodes placed by links, not by position"]

    a.process.kill()
    expected = {"a": ("failed", "", "graph node"), "b": ("waiting", "", "1 factor")}
    eventually(page.rows, expected)
    page.find("#row-0").click()
    page.await_text("#detail-name", "a")
    assert page.texts("#model, #node-chart") == []


def test_undetermined_variables_alone_need_attention(page: Page, mock: Mock) -> None:
    estimates = {f"v{i}": list(range(8)) for i in range(16)}
    large = graph_member("large", variables=10_000, undetermined_variables=2, estimates=estimates)
    mock.nodes = [graph_member("fine"), large]
    page.open(mock.url + "#node=large", width=360, height=740)
    assert page.texts("#verdict") == ["1 node needs attention"]
    assert page.rows()["large"] == ("undetermined", "", "2 variables")
    assert page.texts("#variables dd")[0] == "0, 1, 2, 3, 4, 5, … (8 numbers)"
    assert page.texts("#variables p") == ["and 9,984 more"]
    assert {"flagged", "unanchored"}.isdisjoint(page.texts("#counts span"))
    assert "Reading" not in page.texts(".heading span")
    assert page.run("return document.documentElement.scrollWidth") <= 360


def test_graph_nodes_beside_a_field(page: Page, mock: Mock) -> None:
    stuck = graph_member("stuck", waiting_factors=1, waiting={"f": "node a is absent"})
    diverged = graph_member("wild", "diverged", waiting_factors=1)
    mock.nodes = [graph_member("fine"), member("sensor"), stuck, diverged]
    page.open(mock.url + "#node=fine")
    assert page.texts("#rows .state") == ["diverged", "waiting", "settled", "settled"]
    assert page.rows()["fine"] == ("settled", "", "1 variable")
    assert page.rows()["sensor"] == ("settled", "20.00", "20.00")
    assert len(page.texts("#counts button")) == 9
    assert page.texts("#detail-meaning")[0].startswith("Graph node, licd.")

    page.find("#row-3").click()
    page.await_text("#node-chart .readout b", "20", "20")
    assert page.texts("#model") == []
    page.find("#counts [data-kind=waiting]").click()
    page.await_text("#rows .name", "stuck")


def test_names_and_reasons_with_markup_are_text(page: Page, mock: Mock) -> None:
    estimates, waiting = {MARKUP: [1], "__proto__": [2]}, {MARKUP: MARKUP}
    mock.nodes = [
        graph_member("a", variables=2, estimates=estimates, waiting_factors=1, waiting=waiting)
    ]
    page.open(mock.url + "#node=a")
    assert page.texts("#model dl > *") == [MARKUP, MARKUP, MARKUP, "1", "__proto__", "2"]
    assert page.name_at(*page.map_middle()) == ["a"]
    assert page.texts("#tooltip")[0].endswith("2 variables · 1 factor (1 waiting)")
    assert page.run("return document.querySelector('[onerror]')") is None
