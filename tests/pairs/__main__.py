"""Run combinations of features through their checks. With no options, the full set."""

import plastx  # noqa: F401  (first, to pin threads before NumPy loads)

# isort: split
import argparse
import json
import os
import sys
import tempfile
from itertools import batched
from pathlib import Path

from pairs import choosing, page
from pairs.batch import Batch
from pairs.checks import tables_of
from pairs.draft import CHECKS, Variant
from pairs.features import FEATURES

SETS = ("singles", "crowds", "pairs", "triples")
CHUNK = 10  # combinations to one mpirun, so that faults are printed as the run goes on


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m pairs", description=__doc__, epilog="Features: " + ", ".join(FEATURES))
    named = {"choices": FEATURES, "metavar": "FEATURE", "nargs": "*"}
    parser.add_argument("--sets", nargs="+", choices=SETS, default=SETS, help="the crowds hold every pair in few runs")
    parser.add_argument("--with", dest="features", **named, help="only the combinations that have one of these")
    parser.add_argument("--without", default=(), **named, help="only those that have none of these")
    parser.add_argument("--only", **named, help="this one combination")
    parser.add_argument("--slice", default="1/1", help="as in 2/4, for every fourth combination from the second")
    parser.add_argument("--seed", type=int, default=0, help="draws the triples, the crowds and the stochastic methods")
    parser.add_argument("--check", nargs="*", choices=CHECKS, help="only these checks, in one run")
    parser.add_argument("--one-rank", action="store_true", help="start no mpirun")
    parser.add_argument(
        "--show", action="store_true", help="keep the cases of --only as JSON, for plastx.Case(**tables)"
    )
    parser.add_argument("--page", action="store_true", help="write docs/combinations.md, and check nothing")
    return parser.parse_args()


def _chosen(options: argparse.Namespace) -> list[choosing.Names]:
    if options.only is not None:
        return [choosing.in_order(options.only)]
    sets = {
        "singles": choosing.singles,
        "crowds": lambda: choosing.crowds(options.seed, options.without),
        "pairs": choosing.pairs,
        "triples": lambda: choosing.triples(options.seed),
    }
    chosen = [names for name in options.sets for names in sets[name]() if not set(names) & set(options.without)]
    chosen = [names for names in chosen if not options.features or set(names) & set(options.features)]
    number, count = map(int, options.slice.split("/"))
    return chosen[number - 1 :: count]


def _keep_cases(batch: Batch, names: choosing.Names) -> None:
    folder = Path(tempfile.mkdtemp(prefix="pairs-"))
    for variant in [variant for solved, variant in batch.answers if solved == names]:
        path = folder / f"{'-'.join(variant.parts()) or 'plain'}.json"
        path.write_text(json.dumps(tables_of(names, variant, folder, batch.answer(names))[1], indent=1))
        print(path)


def main() -> int:
    options = _options()
    if options.page:
        page.PATH.write_text(page.text(), encoding="utf-8")
        return 0
    chosen = _chosen(options)
    only = None if options.check is None else Variant.of(*options.check)
    with tempfile.TemporaryDirectory() as folder:
        batch = Batch(Path(folder), options.seed, not options.one_rank)
        for number, chunk in enumerate(batched(chosen, CHUNK)):
            for fault in batch.run(list(chunk), only):
                print("FAILED", fault, flush=True)
            print(f"{number * CHUNK + len(chunk)} of {len(chosen)}, {sum(os.times()[:4]):.0f} CPU s", flush=True)
        if options.show:
            _keep_cases(batch, chosen[0])
    print(f"{len(batch.answers)} runs, {len(batch.faults)} faults")
    return int(bool(batch.faults))


sys.exit(main())
