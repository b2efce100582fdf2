"""What ten times the text, the addresses and the records cost."""

import argparse

from load import DISTINCT, LIMIT, Figures, Load, Session, measure
from servers import Formgate

LIMITED = "203.0.113.7"


def show(what: str, figures: Figures) -> None:
    print(
        f"| {what} | {figures.cpu_microseconds:.1f} µs | {figures.peak_mib:.0f} MiB |", flush=True
    )


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    print("| work | CPU a request | peak memory |\n|---|--:|--:|")
    show("600 bytes", measure(Formgate(), DISTINCT, 8))
    show("6,000 bytes", measure(Formgate(), Load(phrases=140), 8))

    with Formgate() as server:
        session = Session(server)
        for number in range(LIMIT):
            session.visit(number, LIMITED)
        for goal in (100_000, 1_000_000):
            while session.accepted < goal:
                figures = session.run(Load(senders=2_000_000), 4)
            show(f"reaching {goal:,} addresses and records", figures)
        if session.visit(LIMIT, LIMITED)[0] != 429:
            raise SystemExit("a limited sender was freed by the flood of addresses")
        session.finish()
    print("\nThe sender who was limited before all these is still limited.")


if __name__ == "__main__":
    main()
