"""Puts a server under load with wrk on core 1, and checks what it answered and stored."""

import http.client
import json
import statistics
import subprocess
import time
from dataclasses import astuple, dataclass
from pathlib import Path

from servers import Server

CONNECTIONS = 64
LIMIT = 30


@dataclass(frozen=True)
class Load:
    senders: int = 100_000
    phrases: int = 12
    """Twelve make a body of about 600 bytes."""
    pause_ms: int = 0
    """Between the posts of each connection."""


FLOOD = Load(senders=1)
DISTINCT = Load()


@dataclass
class Figures:
    cpu_microseconds: float
    per_second: float
    p99_ms: float
    peak_mib: float

    @staticmethod
    def median(runs: list["Figures"]) -> "Figures":
        return Figures(*map(statistics.median, zip(*map(astuple, runs))))


class Session:
    """Runs against one server. Each goes on with the senders and messages where the last ended."""

    def __init__(self, server: Server) -> None:
        self.server = server
        self.accepted = self.refused = self.uncounted = 0

    def run(self, load: Load, seconds: int) -> Figures:
        first = self.accepted + self.refused + self.uncounted
        wrk = ["taskset", "-c", "1", "wrk", "-t1", f"-c{CONNECTIONS}", f"-d{seconds}s"]
        wrk += ["--timeout", "10s", "-s", str(Path(__file__).with_name("posts.lua"))]
        wrk += [f"http://127.0.0.1:{self.server.port}", "--", *map(str, (first, *astuple(load)))]
        before = self.server.cpu_seconds()
        result = json.loads(subprocess.check_output(wrk).splitlines()[-1])
        cpu = self.server.cpu_seconds() - before

        requests, refused = result["requests"], result["refused"]
        if requests - refused != (LIMIT if load == FLOOD else requests) or result["broken"]:
            raise SystemExit(f"{self.server.name} under {load}: unexpected answers in {result}")
        self.accepted += requests - refused
        self.refused += refused
        # Requests that are under way when wrk stops are stored, but wrk does not count them.
        self.uncounted += CONNECTIONS + 1
        per_second = requests / result["seconds"]
        return Figures(cpu / requests * 1e6, per_second, result["p99_ms"], self.server.peak_mib())

    def visit(self, number: int, address: str) -> tuple[int, float]:
        """One person's post, on a new connection. Gives its status and its time in ms."""
        fields = {"email": f"guest{number}@example.org", "message": "Are you open on Saturday?"}
        headers = {
            "Content-Type": "application/json",
            "User-Agent": "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0",
            "Accept": "application/json",
            "Accept-Language": "en",
            "X-Forwarded-For": address,
        }
        start = time.perf_counter()
        connection = http.client.HTTPConnection("127.0.0.1", self.server.port, timeout=10)
        connection.request("POST", "/f/contact", json.dumps(fields), headers)
        with connection.getresponse() as answer:
            answer.read()
        connection.close()
        self.accepted += answer.status == 200
        self.refused += answer.status == 429
        return answer.status, (time.perf_counter() - start) * 1e3

    def finish(self) -> None:
        """Stops the server, and the benchmark unless the records are the expected ones."""
        self.server.stop()
        if (stored := self.server.stored()) is not None:
            # By chance, a few of the shuffled texts are alike enough for a campaign.
            delivered = stored["allow"] + min(stored["suspect"], self.accepted // 100)
            surplus = [delivered - self.accepted, stored["limited"] - self.refused]
            if not all(0 <= more <= self.uncounted for more in surplus):
                raise SystemExit(f"stored {stored} of {self.accepted} + {self.refused} requests")


def measure(server: Server, load: Load, seconds: int) -> Figures:
    with server:
        session = Session(server)
        figures = session.run(load, seconds)
        session.finish()
    return figures
