"""A made-up coordinator on loopback, for meshes too large or too odd to start for real.

It serves the dashboard from the source tree, under a prefix as a proxy would. To work on the page:

    python3 tests/browser/mock_server.py 1000
"""

import json
import math
import random
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

Json = dict[str, Any]

ROOT = Path(__file__).resolve().parents[2]
PREFIX = "/behind/proxy/"
RADIUS = 16.0


def member(name: str, position: Json | None = None, **fields: object) -> Json:
    return {
        "id": name,
        "state": "settled",
        "estimate": 20.0,
        "reading": 20.0,
        "flagged": False,
        "residual": 0.0,
        "neighbours": [],
        "position": position,
        "address": "127.0.0.1:7400",
        "updates_sent": 0,
        "since_seconds": 0.0,
    } | fields


def link(a: Json, b: Json) -> None:
    a["neighbours"].append({"id": b["id"]})
    b["neighbours"].append({"id": a["id"]})


def field(count: int, *, positioned: bool = True) -> list[Json]:
    """A jittered grid of about seven links a node, with one node in each kind of trouble."""
    rng, columns = random.Random(1), math.ceil(math.sqrt(1.7 * count))
    spots = [
        (10 * (i % columns) + rng.uniform(-3, 3), 10 * (i // columns) + rng.uniform(-3, 3))
        for i in range(count)
    ]
    nodes = []
    for i, (x, y) in enumerate(spots):
        value = 20 + 3 * math.sin(x / columns / 2) + 2 * math.cos(y / columns)
        position = {"x": x, "y": y} if positioned else None
        nodes.append(member(f"s{i}", position, estimate=value, reading=value + rng.gauss(0, 0.5)))
    flagged, converging, *cut_off = rng.sample(nodes, 6)
    flagged.update(flagged=True, reading=1000.0)
    converging.update(state="converging")
    for node, state in zip(cut_off, ["unanchored", "diverged", "failed", "left"], strict=True):
        node.update(state=state, estimate=None, reading=None)
    live = [i for i, node in enumerate(nodes) if node["estimate"] is not None]
    for i in live:
        for j in live:
            if i < j and math.dist(spots[i], spots[j]) <= RADIUS:
                link(nodes[i], nodes[j])
    return nodes


class Mock:
    """What the server answers. Histories and events are as long as the coordinator's get."""

    def __init__(self, nodes: list[Json]) -> None:
        self.nodes = nodes
        self.url = ""
        self.started = time.monotonic() - 600

    def answer(self, route: str) -> Json | None:
        now = time.monotonic() - self.started
        seconds = range(int(now) - 599, int(now) + 1)
        if route == "v1/cluster":
            rule = {"radius": RADIUS, "coupling": 1}
            joins = enumerate(self.nodes[:100])
            return {
                "nodes": self.nodes,
                "settings": {"algorithm": "min-sum", "tolerance": 1e-6} | rule,
                "events": [{"at_seconds": i, "id": n["id"], "event": "joined"} for i, n in joins],
                "uptime_seconds": now,
            }
        if route == "v1/history":
            return {"points": [mesh_point(at) for at in seconds]}
        if route.startswith("v1/history?node="):
            return {"points": [node_point(at) for at in seconds[-512:]]}
        return None


def mesh_point(at: int) -> Json:
    updates = 9000 * 0.8 ** (at % 45)
    return {
        "at_seconds": at,
        "residual": 0.6 ** (at % 45),
        "updates_per_second": updates,
        "bytes_per_second": 8000 + 30 * updates,
    }


def node_point(at: int) -> Json:
    value = 20 + math.sin(at / 50)
    return {"at_seconds": at, "estimate": value, "reading": value + math.sin(at // 9) / 2}


class Handler(SimpleHTTPRequestHandler):
    def __init__(self, mock: Mock, *args: Any) -> None:
        self.mock = mock
        super().__init__(*args, directory=str(ROOT / "coordinator/dashboard"))

    def do_GET(self) -> None:
        if not self.path.startswith(PREFIX):
            return self.send_error(404)
        route = self.path.removeprefix(PREFIX)
        answer = self.mock.answer(route)
        if answer is None:
            self.path = f"/{route}"
            return super().do_GET()
        self.send_response(200)
        self.send_header("Content-Type", "application/json")
        self.end_headers()
        self.wfile.write(json.dumps(answer).encode())

    def log_message(self, format: str, *args: Any) -> None:
        """A line for each poll would bury the results."""


@contextmanager
def serve(nodes: list[Json]) -> Iterator[Mock]:
    mock = Mock(nodes)
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, mock)) as server:
        mock.url = f"http://127.0.0.1:{server.server_port}{PREFIX}"
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield mock
        finally:
            server.shutdown()


if __name__ == "__main__":
    with serve(field(int(sys.argv[1]) if sys.argv[1:] else 60)) as running:
        print(running.url, flush=True)
        threading.Event().wait()
