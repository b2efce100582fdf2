"""Fills a database by SQL with 30 days of a busy site."""

import json
import sqlite3
import time
from collections.abc import Iterator

HOUR = 3_600_000
DAY = 24 * HOUR
NEVER = 2**62
DECISIONS = ["allow"] * 5 + ["spam"] * 10 + ["suspect", "invalid", "limited", "blocked", "spam"]
TEXT = "Guten Tag, I have a question about my order and would be glad of an answer this week. " * 6
SIGNALS = json.dumps(
    [
        {"code": "text.model", "points": 45, "detail": "order, week"},
        {"code": "links.present", "points": 10, "field": "message"},
    ]
)
AGENT = "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0"
CONTEXT = json.dumps({"headers": {"user-agent": AGENT}, "place": {"country": "DE"}})

Row = tuple[str | int | None, ...]


def ulid(millis: int, number: int) -> str:
    value = millis << 80 | number
    digits = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"
    return "".join(digits[value >> shift & 31] for shift in range(125, -1, -5))


def address(number: int) -> str:
    return f"100.{64 + (number >> 16) % 64}.{number >> 8 & 255}.{number & 255}"


def fill(database: sqlite3.Connection, count: int) -> tuple[str, str]:
    """Gives the ids of the oldest record and of one in the middle."""
    now = int(time.time() * 1000)
    times = [now - 30 * DAY + 30 * DAY * number // count for number in range(count)]
    ids = [ulid(millis, number) for number, millis in enumerate(times)]

    def insert(table: str, columns: str, rows: Iterator[Row]) -> None:
        marks = ", ".join("?" * len(columns.split(",")))
        database.executemany(f"INSERT INTO {table} ({columns}) VALUES ({marks})", rows)

    def records() -> Iterator[Row]:
        for n, (key, millis) in enumerate(zip(ids, times, strict=True)):
            email = f"anna{n}@example.org"
            fields = json.dumps({"name": "Anna Beispiel", "email": email, "message": TEXT})
            verdict = (DECISIONS[n % len(DECISIONS)], 55, SIGNALS)
            sender = (address(n * 7919 % 200_000), email, f"+4930{n:08}", f"{n:016x}")
            yield (key, millis, millis, "contact", 1, *verdict, *sender, fields, CONTEXT)

    def totals() -> Iterator[Row]:
        names = {
            "decision": set(DECISIONS),
            "sum": {"scored", "score"},
            "signal": {f"signal.{n}" for n in range(60)},
            "country": {a + b for a in "ABCDEFGHIJ" for b in "ABCDEFGHIJKLMNO"},
        }
        for span in (HOUR, DAY):
            for start in range((now - 30 * DAY) // span * span, now, span):
                for kind, some in names.items():
                    yield from ((kind, span, start, "contact", name, span // 1000) for name in some)

    with database:
        insert(
            "records",
            "id, time, last_time, form, count, decision, score, signals, "
            "ip, email, phone, fingerprint, fields, context",
            records(),
        )
        insert("totals", "kind, span, start, form, name, value", totals())
        # A quarter of the records were delivered, and one in 25 of those deliveries failed.
        insert(
            "deliveries",
            "id, record_id, target, state, created, due",
            (
                (f"{ids[n]}-hook", ids[n], "hook", "done" if n % 100 else "failed", now, now)
                for n in range(0, count, 4)
            ),
        )
        insert(
            "list_entries",
            "list, subject, until, reason, changed, revision",
            (("block", f"ip:{address(n)}", NEVER, "", now, n + 1) for n in range(count // 20)),
        )
        database.execute("UPDATE revisions SET value = ? WHERE name = 'lists'", [count])
        insert(
            "operator_actions",
            "time, operator, action, subject, details",
            ((now, "bench", "release", key, "") for key in ids[::20]),
        )
        insert(
            "visitor_log",
            "counter, time, event, ip, number, details",
            (("site", now, "RATE_LIMIT_EXCEEDED", address(n), 0, "") for n in range(1000)),
        )
    return ids[0], ids[count // 2]
