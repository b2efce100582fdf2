"""Runs each server under each load in interleaved rounds, and prints the medians."""

import argparse
import json
import statistics
import subprocess
import tempfile
from dataclasses import astuple, dataclass
from pathlib import Path

from servers import Formgate, Nginx, Server

HERE = Path(__file__).resolve().parent
CONNECTIONS = 64
LIMIT = 30
LOADS = {"flood": "refusing a flood", "distinct": "accepting distinct posts"}


@dataclass
class Figures:
    cpu_microseconds: float
    per_second: float
    p99_ms: float
    peak_mib: float


def measure(kind: type[Server], load: str, seconds: int) -> Figures:
    # Under target/, since /tmp can be memory, where a commit costs nothing.
    with tempfile.TemporaryDirectory(dir=HERE.parent / "target") as directory:
        server = kind(Path(directory))
        try:
            before = server.cpu_seconds()
            wrk = ["taskset", "-c", "1", "wrk", "-t1", f"-c{CONNECTIONS}", f"-d{seconds}s"]
            wrk += ["-s", str(HERE / "posts.lua"), f"http://127.0.0.1:{server.port}", "--", load]
            result = json.loads(subprocess.check_output(wrk).splitlines()[-1])
            cpu, peak_mib = server.cpu_seconds() - before, server.peak_mib()
        finally:
            server.stop()
        verify(server, load, result)
    requests = result["requests"]
    return Figures(cpu / requests * 1e6, requests / result["seconds"], result["p99_ms"], peak_mib)


def verify(server: Server, load: str, result: dict[str, float]) -> None:
    """Stops the run unless the answers and the records are the expected ones."""
    accepted = result["requests"] - result["refused"]
    expected = LIMIT if load == "flood" else result["requests"]
    if accepted != expected or result["broken"]:
        raise SystemExit(f"{server.name}, {load}: expected {expected} successes in {result}")
    if (stored := server.stored()) is not None:
        # Requests that were under way when wrk stopped are stored, but wrk did not count them.
        surplus = [stored["allow"] - accepted, stored["limited"] - result["refused"]]
        if not all(0 <= more <= CONNECTIONS for more in surplus):
            raise SystemExit(f"{server.name}, {load}: stored {dict(stored)} after {result}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--seconds", type=int, default=8, help="for each run; at most 15")
    options = parser.parse_args()

    runs: dict[tuple[str, type[Server]], list[Figures]] = {
        (load, kind): [] for load in LOADS for kind in (Nginx, Formgate)
    }
    for _ in range(options.rounds):
        for (load, kind), figures in runs.items():
            figures.append(measure(kind, load, min(options.seconds, 15)))

    print("| work | server | CPU a request | × nginx | requests a second | p99 | peak memory |")
    print("|---|---|--:|--:|--:|--:|--:|")
    medians = {
        run: Figures(*map(statistics.median, zip(*map(astuple, figures))))
        for run, figures in runs.items()
    }
    for (load, kind), median in medians.items():
        ratio = median.cpu_microseconds / medians[load, Nginx].cpu_microseconds
        print(
            f"| {LOADS[load]} | {kind.name} | {median.cpu_microseconds:.1f} µs | {ratio:.2f} "
            f"| {median.per_second:,.0f} | {median.p99_ms:.1f} ms | {median.peak_mib:.0f} MiB |"
        )


if __name__ == "__main__":
    main()
