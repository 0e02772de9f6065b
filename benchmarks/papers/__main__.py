"""Print the papers' experiments as Markdown: `python -m benchmarks.papers [NAME...]`."""

import sys

from threadpoolctl import threadpool_limits

from benchmarks.papers import plant, satellite, solvers, synthetic, thesis, unrelated
from tests.public_data import DATA

WITH_DATA = {"plant": plant, "solvers": solvers, "thesis": thesis}
EXPERIMENTS = WITH_DATA | {"synthetic": synthetic, "satellite": satellite, "unrelated": unrelated}


def main(names: list[str]) -> None:
    if unknown := set(names) - set(EXPERIMENTS):
        sys.exit(f"unknown {', '.join(sorted(unknown))}: choose from {', '.join(EXPERIMENTS)}")
    for name in names or EXPERIMENTS:
        print(f"## {name}\n")
        if name in WITH_DATA and not DATA.is_dir():
            print("Skipped: set CAUSEWATCH_DATA to the folder of public data.\n")
            continue
        with threadpool_limits(1):
            for head, *rows in EXPERIMENTS[name].tables():
                for row in (head, ["---"] * len(head), *rows):
                    print("|", " | ".join(map(str, row)), "|")
                print(flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
