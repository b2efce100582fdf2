"""What a request costs the node, Redis and PostgreSQL. All three share core 0."""

import argparse
import os
import shutil
import statistics
import subprocess
from contextlib import ExitStack
from pathlib import Path

from load import DISTINCT, FLOOD, Load, Session
from servers import Formgate, Server


class Redis(Server):
    name = "Redis"

    def prepare(self) -> list[str]:
        return ["redis-server", "--bind", "127.0.0.1", "--port", str(self.port), "--save", ""]

    def setting(self) -> str:
        return f'redis = "redis://127.0.0.1:{self.port}"'


class Postgres(Server):
    """With its default settings, so each commit is synced."""

    name = "PostgreSQL"

    def prepare(self) -> list[str]:
        owner = []
        if os.getuid() == 0:
            shutil.chown(self.directory, "nobody")
            owner = ["setpriv", "--reuid=nobody", "--regid=nogroup", "--clear-groups"]
        initdb = ["initdb", "--username=formgate", "--auth=trust", "--encoding=UTF8", "--no-locale"]
        subprocess.check_output([*owner, *initdb, "data"], cwd=self.directory)
        return [*owner, "postgres", "-D", "data", "-h", "127.0.0.1", f"-p{self.port}", "-k", ""]

    def is_ready(self) -> bool:
        return "ready to accept connections" in (self.directory / "log").read_text()

    def setting(self) -> str:
        return f'postgres = "postgres://formgate@127.0.0.1:{self.port}/postgres"'

    def processes(self) -> list[str]:
        children = Path(f"/proc/{self.process.pid}/task/{self.process.pid}/children")
        return [*super().processes(), *children.read_text().split()]


SETUPS: dict[str, list[type[Redis | Postgres]]] = {
    "memory and SQLite": [],
    "Redis and SQLite": [Redis],
    "memory and PostgreSQL": [Postgres],
    "Redis and PostgreSQL": [Redis, Postgres],
}
LOADS = {DISTINCT: "an accepted post", FLOOD: "a refusal in a flood"}


def microseconds(kinds: list[type[Redis | Postgres]], load: Load, seconds: int) -> dict[str, float]:
    """The CPU time of a request, by server."""
    with ExitStack() as running:
        stores = [running.enter_context(kind()) for kind in kinds]
        cluster = "\n".join(store.setting() for store in stores)
        node = running.enter_context(Formgate(f'secret = "bench"\n[cluster]\n{cluster}'))
        session, before = Session(node), [store.cpu_seconds() for store in stores]
        costs = {node.name: session.run(load, seconds).cpu_microseconds}
        for store, earlier in zip(stores, before, strict=True):
            spent = store.cpu_seconds() - earlier
            costs[store.name] = spent / (session.accepted + session.refused) * 1e6
        session.finish()
        return costs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--seconds", type=int, default=8, help="for each run")
    options = parser.parse_args()
    runs = {(load, setup): list[dict[str, float]]() for load in LOADS for setup in SETUPS}
    for _ in range(options.rounds):
        for (load, setup), costs in runs.items():
            costs.append(microseconds(SETUPS[setup], load, options.seconds))

    print("| CPU time for | counts and records in | node | Redis | PostgreSQL |")
    print("|---|---|--:|--:|--:|")
    for (load, setup), costs in runs.items():
        cells = [
            f"{statistics.median(run[name] for run in costs):.1f} µs" if name in costs[0] else ""
            for name in (Formgate.name, Redis.name, Postgres.name)
        ]
        print(f"| {LOADS[load]} | {setup} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
