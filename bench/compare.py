"""formgate beside nginx and Express, in interleaved rounds; then a visitor during a flood."""

import argparse
import statistics
import time
from concurrent.futures import ThreadPoolExecutor

from load import DISTINCT, FLOOD, Figures, Load, Session, measure
from servers import Express, Formgate, Nginx, Server

LOADS = {FLOOD: "refusing a flood", DISTINCT: "accepting distinct posts"}


def compare(rounds: int, seconds: int) -> None:
    runs: dict[tuple[Load, type[Server]], list[Figures]] = {
        (load, kind): [] for load in LOADS for kind in (Nginx, Formgate, Express)
    }
    for _ in range(rounds):
        for (load, kind), figures in runs.items():
            figures.append(measure(kind(), load, seconds))

    print("| work | server | CPU a request | × nginx | requests a second | p99 | peak memory |")
    print("|---|---|--:|--:|--:|--:|--:|")
    medians = {run: Figures.median(figures) for run, figures in runs.items()}
    for (load, kind), median in medians.items():
        # Within a round, since the speed of a shared machine drifts.
        pairs = zip(runs[load, kind], runs[load, Nginx], strict=True)
        ratios = [own.cpu_microseconds / nginx.cpu_microseconds for own, nginx in pairs]
        ratio = f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
        print(
            f"| {LOADS[load]} | {kind.name} | {median.cpu_microseconds:.1f} µs "
            f"| {'' if kind is Nginx else ratio} "
            f"| {median.per_second:,.0f} | {median.p99_ms:.1f} ms | {median.peak_mib:.0f} MiB |"
        )


def visit(session: Session, number: int) -> float:
    status, milliseconds = session.visit(number, f"2001:db8:{number:x}::1")
    if status != 200:
        raise SystemExit(f"a visitor got {status}")
    return milliseconds


def visit_during(load: Load, seconds: int) -> None:
    with Formgate() as server, ThreadPoolExecutor() as pool:
        session, times = Session(server), []
        flood = pool.submit(session.run, load, seconds)
        while not flood.done():
            times.append(visit(session, len(times)))
            time.sleep(0.01)
        flood.result()
        session.finish()
    p99 = statistics.quantiles(times, n=100, method="inclusive")[-1]
    print(f"{len(times)} visitors while {LOADS[load]}: p99 {p99:.1f} ms")


def idle() -> None:
    with Formgate() as server:
        # The first post loads the lists and the model.
        visit(Session(server), 0)
        print(f"idle after one post: {server.resident_mib():.0f} MiB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=9)
    parser.add_argument("--seconds", type=int, default=5, help="for each run; at most 15")
    options = parser.parse_args()
    # After 20 seconds nginx would let the flooding address post again.
    seconds = min(options.seconds, 15)
    compare(options.rounds, seconds)
    print()
    for load in LOADS:
        visit_during(load, seconds)
    idle()


if __name__ == "__main__":
    main()
