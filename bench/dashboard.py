"""Times each page of the dashboard over a large database, and posts to a form meanwhile.

FORMGATE_BIN names the binary; by default it is the release build.
"""

import argparse
import http.client
import json
import os
import re
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from statistics import median
from urllib.parse import urlencode

from large_database import fill

RELEASE = Path(__file__).resolve().parent.parent / "target/release/formgate"
FORMGATE = Path(os.environ.get("FORMGATE_BIN", RELEASE)).resolve()
LIMIT_MS = 200
# Retention would delete most of the spam before it could slow anything down.
CONFIG = """
[server]
listen = "127.0.0.1:0"
trusted_proxies = ["127.0.0.1"]
[privacy]
max_quarantine = 10000000
retention = { spam = "forever", invalid = "forever", limited = "forever", blocked = "forever" }
[forms.contact]
token = "optional"
[visitor_counters.site]
[targets.hook]
kind = "webhook"
url = "http://127.0.0.1:1/unused"
"""


class Client:
    def __init__(self, host: str) -> None:
        self.connection = http.client.HTTPConnection(host)
        self.cookie = ""

    def send(self, path: str, body: str | None = None, **headers: str) -> tuple[str, float]:
        """Gives the answer, and the milliseconds that it took."""
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        method, start = "GET" if body is None else "POST", time.perf_counter()
        self.connection.request(method, path, body, {"cookie": self.cookie, **headers})
        response = self.connection.getresponse()
        text = response.read().decode()
        elapsed = (time.perf_counter() - start) * 1000
        if response.status != (303 if path == "/admin/setup" else 200):
            sys.exit(f"{path} answered {response.status}: {text[-2000:]}")
        self.cookie = response.getheader("set-cookie", self.cookie).split(";")[0]
        return text, elapsed


@contextmanager
def serving(directory: Path) -> Iterator[tuple[str, str]]:
    """Gives the server's address, and the token of its set-up link."""
    command = [FORMGATE, "serve", "--log", "warn"]
    with subprocess.Popen(command, cwd=directory, stdout=subprocess.PIPE, text=True) as server:
        try:
            link = next(line for line in server.stdout or [] if "/admin/setup" in line)
            yield link.split("/")[2], link.strip().split("=")[1]
        finally:
            server.terminate()


def sign_in(host: str, token: str) -> Client:
    client = Client(host)
    csrf = re.findall(r'name="csrf" value="(\w+)"', client.send("/admin/login")[0])[0]
    password = "only for this benchmark"
    fields = {"csrf": csrf, "token": token, "name": "bench", "password": password}
    client.send("/admin/setup", urlencode({**fields, "again": password}))
    return client


@contextmanager
def posting(host: str, network: int) -> Iterator[list[float]]:
    """Posts a message every 10 ms, and collects the times of the answers."""
    client, times, stop = Client(host), list[float](), threading.Event()

    def post() -> None:
        while not stop.wait(0.01):
            number = len(times)
            fields = {"email": f"a{network}-{number}@example.org", "message": "Are you open today?"}
            address = f"10.{network}.{number >> 8 & 255}.{number & 255}"
            headers = {"content_type": "application/json", "x_forwarded_for": address}
            times.append(client.send("/f/contact", json.dumps(fields), **headers)[1])

    thread = threading.Thread(target=post)
    thread.start()
    try:
        yield times
        if not thread.is_alive():
            sys.exit("a post failed")
    finally:
        stop.set()
        thread.join()


def pages(oldest: str, middle: str) -> dict[str, str]:
    return {
        "overview, 24 hours": "?period=24h",
        "overview, 30 days": "?period=30d",
        "overview of a form without records": "?period=30d&form=none",
        "submissions": "/records",
        "submissions, half-way down": f"/records?before={middle}",
        "held submissions": "/records?decision=held",
        "a common word": "/records?q=order",
        "a word that nothing has": "/records?q=xylophone",
        "a word that SQL cannot narrow down": "/records?q=%E6%97%A5%E6%9C%AC",
        "a sender that nothing has": "/records?sender=nobody@example.net",
        "a range that nothing has": "/records?sender=2.0.0.0/7",
        "a signal that nothing has": "/records?signal=llm.spam&decision=spam",
        "one submission, with its history": f"/records/{oldest}",
        "block list": "/lists",
        "block list, a search that finds nothing": "/lists?q=xylophone",
        "allow list": "/lists?list=allow",
        "limited now": "/limited",
        "outbox": "/outbox",
        "operators' log": "/log",
        "security log": "/log/security?counter=site",
        "a person's data": "/person",
        "tester": "/tester",
        "forms": "/forms",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=1_000_000)
    parser.add_argument("--rounds", type=int, default=10)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        directory = Path(name)
        (directory / "formgate.toml").write_text(CONFIG)
        with serving(directory):
            print(f"writing {options.records:,} records", file=sys.stderr)
        with closing(sqlite3.connect(directory / "formgate-data/formgate.db")) as database:
            paths = pages(*fill(database, options.records))
        with serving(directory) as (host, token):
            with posting(host, 1) as alone:
                time.sleep(5)
            client, times = sign_in(host, token), {page: list[float]() for page in paths}
            with posting(host, 2) as meanwhile:
                for _ in range(options.rounds):
                    for page, path in paths.items():
                        times[page].append(client.send(f"/admin{path}")[1])

    print("| page | median | slowest |\n|---|--:|--:|")
    for page, taken in times.items():
        print(f"| {page} | {median(taken):.0f} ms | {max(taken):.0f} ms |")
    print("\n| posts | number | median | p99 |\n|---|--:|--:|--:|")
    for when, taken in {"alone": alone, "while pages load": meanwhile}.items():
        p99 = sorted(taken)[len(taken) * 99 // 100]
        print(f"| {when} | {len(taken)} | {median(taken):.1f} ms | {p99:.1f} ms |")
    if slow := [page for page, taken in times.items() if max(taken) > LIMIT_MS]:
        sys.exit(f"over {LIMIT_MS} ms: {'; '.join(slow)}")


if __name__ == "__main__":
    main()
