"""The dict beside Redis's, GLib's and khash."""

from functools import partial
from typing import Iterator

from measure import Cell, Figures, Setup, Table, figures, interleave, ratios, run

CONTENDERS = ["hvdict", "Redis", "GLib", "khash"]
BUCKETS = 1 << 20

# figure: its label, and how many times better than Redis's it should be at 4 million keys
ROWS = {
    "insert": ("Insert from empty, ns", 2),
    "absent": ("Lookup, absent, ns", 2.5),
    "present": ("Lookup, present, ns", 1.4),
    "batched": ("The same with `hvdict_find_many`, ns", None),
    "delete": ("Delete, ns", 1.5),
    "bytes": ("Bytes a key, key included", 1),
    "slowest": ("Slowest insert, µs", 1),
}


def measure(setup: Setup, *words: object) -> Figures:
    return figures(["redis-server", "--version"],
                   {"LD_PRELOAD": str(setup.scratch / "tables.so"), "BENCH": " ".join(map(str, words))})


def comparison(setup: Setup, keys: int, hash_name: str) -> Table:
    judged = keys == 4_000_000 and hash_name == "siphash"

    def contest(name: str) -> Figures:
        slowest = measure(setup, "slowest", name, keys, hash_name) if hash_name == "siphash" else {}
        return measure(setup, "operations", name, keys, hash_name) | slowest

    samples = interleave({name: partial(contest, name) for name in CONTENDERS}, setup.rounds)
    table = Table(f"{keys:,} keys, {'SipHash-1-3' if hash_name == 'siphash' else 'a cheap hash'}",
                  [*CONTENDERS, "Redis ÷ hvdict"])
    for figure, (label, target) in ROWS.items():
        if figure in samples["hvdict"]:
            redis = samples["Redis"].get(figure) or samples["Redis"]["present"]
            gain = [round(ratio, 3) for ratio in ratios(redis, samples["hvdict"][figure])]
            table.rows[label] = [*(Cell(samples[name][figure]) if figure in samples[name] else None
                                   for name in CONTENDERS),
                                 Cell(gain, "×", at_least=target if judged else None)]
    return table


def price_of_the_guard(setup: Setup) -> Table:
    table = Table(f"{BUCKETS:,} buckets, held by the guard",
                  ["Present, ns", "Absent, ns", "Insert, ns", "Insert with no growth due, ns"])
    for load in (1, 2, 5):
        samples = interleave({kind: partial(measure, setup, kind, "hvdict", load * BUCKETS, "siphash")
                              for kind in ("refused", "unasked")}, setup.rounds)
        inserts = [Cell(kind["insert"]) if load > 1 else None for kind in samples.values()]
        table.rows[f"Load {load}"] = [Cell(samples["refused"]["present"]),
                                      Cell(samples["refused"]["absent"]), *inserts]
    return table


def tables(setup: Setup) -> Iterator[Table]:
    version = run(["redis-server", "--version"])
    if " v=7.0." not in version:
        raise SystemExit(f"bench: Redis's dict is called as in version 7.0, but this is {version}")
    # LD_PRELOAD can't quote a space in the checkout's path.
    (setup.scratch / "tables.so").symlink_to(setup.build / "bench/tables.so")
    yield comparison(setup, 4_000_000, "siphash")
    yield comparison(setup, 4_000_000, "cheap")
    yield comparison(setup, 400_000, "siphash")
    yield price_of_the_guard(setup)
