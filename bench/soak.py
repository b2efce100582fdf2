"""Memory over a long run of posts from ever new addresses, with small counters that soon fill."""

import argparse

from load import Load, Session
from servers import Formgate


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=10)
    minutes = parser.parse_args().minutes
    print("| minute | posts | memory |\n|--:|--:|--:|")
    with Formgate('counter_memory = "16MiB"') as server:
        session = Session(server)
        for minute in range(1, minutes + 1):
            # The pause keeps the database of ten minutes under two gigabytes.
            session.run(Load(senders=2_000_000, pause_ms=30), 60)
            print(
                f"| {minute} | {session.accepted:,} | {server.resident_mib():.1f} MiB |", flush=True
            )
        session.finish()


if __name__ == "__main__":
    main()
