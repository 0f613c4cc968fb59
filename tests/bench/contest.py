"""What the dict's comparisons share: running tables.so, and the rows that its figures make."""

from pathlib import Path
from typing import Mapping

from measure import Cell, Samples, Table, ratios

LABELS = {
    "insert": "Insert from empty, ns",
    "absent": "Lookup, absent, ns",
    "present": "Lookup, present, ns",
    "batched": "The same with `hvdict_find_many`, ns",
    "delete": "Delete, ns",
    "bytes": "Bytes a key, key included",
    "slowest": "Slowest insert, µs",
}


def fewer(rounds: int) -> int:
    """The rounds for every table but the first, which keeps the whole part to a few minutes."""
    return (rounds + 1) // 2


def preload(library: Path, measure: str, table: str, keys: int, key_length: int = 16,
            hash_name: str = "siphash") -> dict[str, str]:
    """The environment in which a server times one table, and does nothing else."""
    return {"LD_PRELOAD": str(library), "BENCH": f"{measure} {table} {keys} {key_length} {hash_name}"}


def gain(samples: Samples, rival: str, figure: str, target: float | None = None) -> Cell:
    """The rival's figure over ours. Only hvdict looks up in batches."""
    theirs = samples[rival]["present" if figure == "batched" else figure]
    return Cell([round(ratio, 3) for ratio in ratios(theirs, samples["hvdict"][figure])], "×",
                at_least=target)


def side_by_side(title: str, samples: Samples, rival: str, targets: Mapping[str, float]) -> Table:
    """A column for each table. `targets` says how many times better than `rival` hvdict should be."""
    table = Table(title, [*samples, f"{rival} ÷ hvdict"])
    for figure, label in LABELS.items():
        if figure in samples["hvdict"]:
            table.rows[label] = [*(Cell(own[figure]) if figure in own else None for own in samples.values()),
                                 gain(samples, rival, figure, targets.get(figure))]
    return table
