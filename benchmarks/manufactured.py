"""Solve manufactured problems, print how far `tol` and `error` can be trusted, and exit with status 1 on a miss."""

import json
import sys
from functools import partial
from pathlib import Path

import click
from timing import ROOT, timed

sys.path.insert(0, str(ROOT / "tests"))

from manufacture import FAMILIES, KINDS, meets_tol, outcome, scored


def solved(seeds, log):
    """A record for each seed. Those in the log are not solved again, and new ones are added to it."""
    lines = log.read_text().splitlines() if log and log.exists() else []
    known = {record["seed"]: record for record in map(json.loads, lines)}
    for seed in seeds:
        if seed not in known:
            record, seconds = timed(partial(outcome, seed))
            known[seed] = record | {"seconds": seconds}
            if log:
                with log.open("a") as file:
                    print(json.dumps(known[seed]), file=file)
        yield known[seed]


@click.command(help=__doc__)
@click.option("--count", default=12 * len(FAMILIES), type=click.IntRange(1), show_default=True)
@click.option("--first", default=0, type=click.IntRange(0), help="The first seed.")
@click.option("--log", type=click.Path(dir_okay=False, path_type=Path), help="Keep raw results here, and reuse them.")
def main(count, first, log):
    records = list(solved(range(first, first + count), log))
    print(f"{'':18}{'problems':>9}{'meet tol':>10}{'raise':>10}{'wrong':>10}{'bounded':>10}{'ratio':>7}")
    for kind in [*KINDS, "all"]:
        if chosen := [record for record in records if kind in (record["kind"], "all")]:
            problems, *shares, ratio = scored(chosen)
            print(f"{kind:18}{problems:9}{''.join(f'{share:10.2%}' for share in shares)}{ratio:7.1f}")
    print(f"CPU time: {sum(record['seconds'] for record in records):.0f} s")
    for record in records:
        if not meets_tol(record):
            print(f"seed {record['seed']}: {record.get('raised', 'silently wrong')}")
    score = scored(records)
    sys.exit(0 if score.met >= 0.98 and not score.wrong and score.bounded >= 0.99 and score.ratio <= 30 else 1)


if __name__ == "__main__":
    main()
