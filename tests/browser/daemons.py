"""Real coordinators and nodes, on loopback ports from the system."""

import json
import subprocess
from dataclasses import dataclass
from http.client import HTTPConnection
from pathlib import Path

from mock_server import ROOT, Json
from page import eventually

PROGRAM = ROOT / "target/debug/gaussmesh"


@dataclass
class Daemon:
    process: subprocess.Popen[bytes]
    listen: str
    http: str

    @property
    def url(self) -> str:
        return f"http://{self.http}/"

    def set_reading(self, value: float) -> None:
        connection = HTTPConnection(self.http, timeout=30)
        connection.request("PUT", "/v1/reading", json.dumps({"value": value}))
        assert connection.getresponse().status == 200
        connection.close()


class Site:
    """A directory with a cluster key, and the daemons started in it."""

    def __init__(self, directory: Path) -> None:
        self.directory = directory
        self.processes: list[subprocess.Popen[bytes]] = []
        subprocess.run([PROGRAM, "keygen", "cluster.key"], cwd=directory, check=True)

    def start(self, *args: str, listen: str = "127.0.0.1:0", http: str = "127.0.0.1:0") -> Daemon:
        log = self.directory / f"{len(self.processes)}.log"
        common = ["--key=cluster.key", "--log-format=json", f"--listen={listen}", f"--http={http}"]
        with log.open("w") as sink:
            process = subprocess.Popen([PROGRAM, *args, *common], cwd=self.directory, stderr=sink)
        self.processes.append(process)

        def starts() -> list[str]:
            assert process.poll() is None, log.read_text()
            return [line for line in log.read_text().split("\n")[:-1] if ' started"' in line]

        eventually(lambda: len(starts()), 1)
        started = json.loads(starts()[0])
        return Daemon(process, started["listen"], started["http"])

    def node(self, coordinator: Daemon, name: str, *args: str) -> Daemon:
        return self.start("node", f"--id={name}", f"--coordinator={coordinator.listen}", *args)

    def graph_node(self, coordinator: Daemon, name: str, part: Json, *args: str) -> Daemon:
        model = self.directory / f"{len(self.processes)}.json"
        model.write_text(json.dumps(part))
        return self.node(coordinator, name, f"--model={model}", *args)

    def close(self) -> None:
        for process in self.processes:
            process.kill()
            process.wait()
