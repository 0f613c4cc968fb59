"""The dict beside Valkey 8.1's table.

Where there is no such Valkey, this file runs again in a Debian 13 root, and prints its samples."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Iterator

from contest import LABELS, fewer, gain, preload, side_by_side
from measure import Cell, Samples, Setup, Table, figures, run
from turns import in_turns

SERVER = ["valkey-server", "--version"]
CONTENDERS = ["hvdict", "Valkey"]

KEYS = 4_000_000
TARGETS = {"insert": 2, "absent": 2, "present": 1.05, "delete": 1.05}
MOST_BYTES = 42

FEWER_KEYS = KEYS // 8  # both tables are as full as with KEYS
KEY_LENGTHS = (8, 16, 24, 40, 100)
GAINS = {"insert": "Insert", "absent": "Absent", "present": "Present", "delete": "Delete",
         "migrate": "Migrate"}


def contest(library: Path, rounds: int, measures: list[str], keys: int, key_length: int) -> Samples:
    samples: Samples = {name: {} for name in CONTENDERS}
    for number in range(rounds):
        order = CONTENDERS[::-1 if number % 2 else 1]
        for measure in measures:
            environments = {name: preload(library, measure, name, keys, key_length) for name in order}
            for name, published in in_turns(SERVER, environments).items():
                for figure, value in published.items():
                    samples[name].setdefault(figure, []).append(value)
    return samples


def has_valkey() -> bool:
    return shutil.which(SERVER[0]) is not None and " v=8.1." in run(SERVER)


def collect_here(library: Path, rounds: int) -> list[Samples]:
    """The samples at KEYS, and then those for each of KEY_LENGTHS."""
    large = contest(library, rounds, ["operations"], KEYS, 16)
    for name in CONTENDERS:
        large[name]["slowest"] = [figures(SERVER, preload(library, "slowest", name, KEYS))["slowest"]]
    return [large, *(contest(library, fewer(rounds), ["operations", "migration"], FEWER_KEYS, length)
                     for length in KEY_LENGTHS)]


def collect_on_debian_13(setup: Setup, library: Path) -> list[Samples]:
    script = Path(__file__).resolve()
    result = subprocess.run(
        [script.parents[2] / "tools/setup/on-release.sh", "trixie",
         "python3", "-B", script, library, str(setup.rounds)],
        env={**os.environ, "PACKAGES": "bench", "BUILD": str(setup.build), "SHARE": str(setup.scratch)},
        stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, check=False)
    if result.returncode != 0:
        sys.exit("bench: there is no valkey-server 8.1 here, and measuring in a Debian 13 root failed, as "
                 "shown above.\nThat takes root or sudo, and mount namespaces. Run this on Debian 13, "
                 "or leave dict out of PARTS.")
    samples: list[Samples] = json.loads(result.stdout)
    return samples


def tables(setup: Setup, library: Path) -> Iterator[Table]:
    large, *by_length = (collect_here(library, setup.rounds) if has_valkey()
                         else collect_on_debian_13(setup, library))
    table = side_by_side(f"{KEYS:,} keys, beside Valkey 8.1", large, "Valkey", TARGETS)
    _, *others = table.rows[LABELS["bytes"]]
    table.rows[LABELS["bytes"]] = [Cell(large["hvdict"]["bytes"], at_most=MOST_BYTES), *others]
    yield table

    table = Table(f"{FEWER_KEYS:,} keys, Valkey ÷ hvdict",
                  [*GAINS.values(), *(f"{name}, bytes a key" for name in CONTENDERS)])
    for length, samples in zip(KEY_LENGTHS, by_length, strict=True):
        table.rows[f"Keys of {length} bytes"] = [*(gain(samples, "Valkey", figure) for figure in GAINS),
                                                 *(Cell(samples[name]["bytes"]) for name in CONTENDERS)]
    yield table


if __name__ == "__main__":
    if not has_valkey():
        sys.exit("bench: this root has no valkey-server 8.1")
    json.dump(collect_here(Path(sys.argv[1]), int(sys.argv[2])), sys.stdout)
