"""The colour scale and the layout, called in the browser as modules."""

import math
from itertools import combinations, pairwise

import pytest

from mock_server import Json, Mock, field, link, member
from page import Page

Spots = dict[str, tuple[float, float]]


@pytest.fixture(autouse=True)
def opened(page: Page, mock: Mock) -> None:
    page.open(mock.url)


def lay_out(page: Page, *answers: list[Json]) -> list[Spots]:
    """Where one layout draws the nodes of each answer in turn, at a node's usual size."""
    script = """
        const { indexMesh } = await import(new URL("mesh.js", location));
        const layOut = (await import(new URL("map/layout.js", location))).createLayout();
        return arguments[0].map((nodes) => {
          const { spots, nudges, unit } = layOut(indexMesh({ nodes, settings: { tolerance: 1 } }));
          const drawn = (i, axis) => spots[i][axis] + 0.2 * unit * nudges[i][axis];
          return nodes.map(({ id }, i) => [id, drawn(i, "x"), drawn(i, "y")]);
        })"""
    return [{name: (x, y) for name, x, y in spots} for spots in page.run(script, list(answers))]


def closest(spots: Spots) -> float:
    return min(math.dist(a, b) for a, b in combinations(spots.values(), 2))


def ring(count: int) -> list[Json]:
    nodes = [member(f"r{i}") for i in range(count)]
    for a, b in pairwise([*nodes, nodes[0]]):
        link(a, b)
    return nodes


def test_the_scale_spans_all_but_outliers(page: Page) -> None:
    def fit(*values: float) -> tuple[float, float, bool, bool]:
        script = """const { fitScale } = await import(new URL("scale.js", location));
            return fitScale(arguments[0], 1e-6)"""
        scale = page.run(script, list(values))
        return round(scale["low"], 6), round(scale["high"], 6), scale["under"], scale["over"]

    assert fit(18, 19, 20, 21, 22, 1000) == (18, 22, False, True)
    assert fit(-1e30, 20, 21) == (20, 21, True, False)
    assert fit(*[20] * 50, 21, 22, 23) == (20, 23, False, False)
    assert fit(20, 20 + 1e-7)[:2] == (19.8, 20.2)


def test_nodes_without_a_position_lie_apart_and_near_their_neighbours(page: Page) -> None:
    star = [member(f"leaf{i}") for i in range(30)]
    for leaf in star[1:]:
        link(star[0], leaf)
    for nodes in [ring(3), ring(4), ring(40), star, field(200, positioned=False)]:
        [spots] = lay_out(page, nodes)
        links = [(node["id"], other["id"]) for node in nodes for other in node["neighbours"]]
        lengths = [math.dist(spots[a], spots[b]) for a, b in links]
        assert closest(spots) > 0.5
        assert sum(lengths) / len(lengths) < 2.5


def test_a_join_and_a_failure_move_no_other_node(page: Page) -> None:
    grown, broken = [*ring(12), member("new")], ring(12)
    link(grown[0], grown[-1])
    broken[5].update(state="failed", neighbours=[])
    before, _, joined, failed = lay_out(page, ring(12), [*ring(12), member("new")], grown, broken)
    assert math.dist(joined.pop("new"), joined["r0"]) < 1.5
    assert before == joined == failed


def test_positions_hold_among_nodes_without_one_and_at_one_spot(page: Page) -> None:
    west, east = member("west", {"x": 0, "y": 5}), member("east", {"x": 100, "y": 5})
    between, twins = member("between"), [member(f"twin{i}", west["position"]) for i in range(5)]
    link(west, between)
    link(east, between)
    odd = member("odd", {"latitude": 1, "longitude": 2})
    [spots] = lay_out(page, [west, east, between, odd, member("alone"), *twins])
    assert [spots[name] for name in ["west", "between", "east"]] == [(0, -5), (50, -5), (100, -5)]
    assert closest(spots) > 3


def test_distances_on_the_globe_are_metres_across_the_date_line(page: Page) -> None:
    places = {"west": (60, 179.99), "east": (60, -179.99), "north": (60.01, 179.99)}
    nodes = [member(name, {"latitude": a, "longitude": b}) for name, (a, b) in places.items()]
    [spots] = lay_out(page, nodes)
    assert spots["east"][0] - spots["west"][0] == pytest.approx(1112, abs=1)
    assert spots["west"][1] - spots["north"][1] == pytest.approx(1112, abs=1)
