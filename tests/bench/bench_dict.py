"""The dict beside Valkey's table, Redis's, GLib's and khash."""

import re
import shutil
from functools import partial
from pathlib import Path
from typing import Iterator

import bench_valkey
from contest import fewer, preload, side_by_side
from measure import Cell, Setup, Table, figures, interleave, run

SERVER = ["redis-server", "--version"]
CONTENDERS = ["hvdict", "Redis", "GLib", "khash"]
BUCKETS = 1 << 20

# How many times better than Redis 7.0's each figure should be, at 4 million keys.
TARGETS = {"insert": 2, "absent": 2.5, "present": 1.4, "delete": 1.5, "bytes": 1, "slowest": 1}


def redis_release() -> str:
    version = run(SERVER)
    found = re.search(r" v=([78]\.0)\.", version)
    if not found:
        raise SystemExit(f"bench: Redis's dict is called as in 7.0 and 8.0, but this is {version}")
    return found[1]


def comparison(library: Path, rounds: int, release: str, keys: int, hash_name: str) -> Table:
    samples = interleave({name: partial(figures, SERVER, preload(library, "operations", name, keys,
                                                                 hash_name=hash_name))
                          for name in CONTENDERS}, rounds)
    if hash_name == "siphash":
        for name in CONTENDERS:
            samples[name]["slowest"] = [figures(SERVER, preload(library, "slowest", name, keys))["slowest"]]
    hash_label = "SipHash-1-3" if hash_name == "siphash" else "a cheap hash"
    judged = (release, keys, hash_name) == ("7.0", 4_000_000, "siphash")
    return side_by_side(f"{keys:,} keys, {hash_label}, Redis {release}", samples, "Redis",
                        TARGETS if judged else {})


def price_of_the_guard(library: Path, rounds: int) -> Table:
    table = Table(f"{BUCKETS:,} buckets, held by the guard",
                  ["Present, ns", "Absent, ns", "Insert, ns", "Insert with no growth due, ns"])
    for load in (1, 2, 5):
        samples = interleave({kind: partial(figures, SERVER, preload(library, kind, "hvdict", load * BUCKETS))
                              for kind in ("refused", "unasked")}, rounds)
        inserts = [Cell(kind["insert"]) if load > 1 else None for kind in samples.values()]
        table.rows[f"Load {load}"] = [Cell(samples["refused"]["present"]),
                                      Cell(samples["refused"]["absent"]), *inserts]
    return table


def tables(setup: Setup) -> Iterator[Table]:
    release = redis_release()
    # LD_PRELOAD can't quote a space in the checkout's path, and another root has another build/.
    library = Path(shutil.copy(setup.build / "bench/tables.so", setup.scratch))
    yield from bench_valkey.tables(setup, library)
    rounds = fewer(setup.rounds)
    yield comparison(library, rounds, release, 4_000_000, "siphash")
    yield comparison(library, rounds, release, 400_000, "siphash")
    yield comparison(library, rounds, release, 1_000_000, "cheap")
    yield price_of_the_guard(library, rounds)
