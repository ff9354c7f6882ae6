"""Run the benchmarks, and print the figures from which docs/speed.md takes its own."""

import argparse
import importlib
import os
import platform
import sys

from benchmarks.common import REFERENCE, Row, has_r, run_r

TOPICS = (
    "spict",
    "spict_options",
    "spict_lists",
    "diagnostics",
    "influence",
    "advice",
    "season",
    "mse",
    "release",
    "tmb",
    "mixed",
    "special",
    "age",
    "ifop",
    "cohort",
    "sam",
    "scale",
)
# These are long or need a GPU, and run only when they are named.
STUDIES = ("ices", "optima", "risks", "verdicts", "gpu")


def line(row: Row) -> str:
    return f"| {row.what} | {row.ours} | {row.peer} | {row.result} |"


def main() -> None:
    import jax

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topics", nargs="*", help=f"any of: {', '.join(TOPICS + STUDIES)}")
    parser.add_argument("--quick", action="store_true", help="small sizes, to check the scripts")
    given = parser.parse_args()
    if unknown := set(given.topics) - {*TOPICS, *STUDIES}:
        parser.error(f"no such topic: {', '.join(unknown)}")
    if not REFERENCE.exists():
        print("../shared/reference is absent, so cases on real data are left out.", file=sys.stderr)
    print(f"Python {platform.python_version()}, jax {jax.__version__}, {os.cpu_count()} cores")
    if has_r("TMB"):
        # With the reference BLAS, R's standard errors take several times longer.
        print("R {R}, TMB {TMB}, BLAS from {BLAS}".format(**run_r("versions.R")))
    for topic in given.topics or TOPICS:
        module = importlib.import_module(f"benchmarks.{topic}")
        print(f"\n### {(module.__doc__ or topic).splitlines()[0].rstrip('.')}\n")
        print("| What | anchojax | Peer | Ratio or result |\n| --- | --- | --- | --- |")
        for row in module.run(given.quick):
            print(line(row), flush=True)
            if row.met is False:
                print(f"Short of its target, {row.target}: {row.what}", file=sys.stderr)


if __name__ == "__main__":
    main()
