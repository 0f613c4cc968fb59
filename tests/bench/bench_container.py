"""How far a run gets past container= before it is killed, and how close the measured figure is."""

import json
from functools import partial
from typing import Any, Iterator

from measure import Cell, Figures, Setup, Table, interleave, run

MIB = 2**20


def report(setup: Setup, flags: str, steps: str) -> dict[str, Any]:
    path = setup.scratch / "container.json"
    run([setup.heapvise, "run", "--quiet", "--json", path, *flags.split(), "--",
         setup.build / "tests/hosts/resident", *steps.split()], statuses=(0, 137))
    document: dict[str, Any] = json.loads(path.read_text(encoding="utf-8"))
    return document


def overshoot(setup: Setup) -> Table:
    def past(limit: int, steps: str) -> Figures:
        kill = report(setup, f"--container {limit}mb", steps)["oom_kills"][0]
        return {"past": (kill["resident"] - kill["container"]) / MIB}

    samples = interleave({
        "One process writes to new pages, 256 MiB": partial(past, 256, "grow"),
        "The same, 1 GiB": partial(past, 1024, "grow"),
        "A parent rewrites what it shares with a child, 256 MiB":
            partial(past, 256, "mmap 192 set child=on rewrite stay"),
        "The same under a child, 1 GiB": partial(past, 1024, "mmap 768 set child=on rewrite stay"),
    }, 3 * setup.rounds)
    return Table("Writing at full speed, and the limit", ["Past the limit at the kill"],
                 {name: [Cell(figures["past"], " MiB")] for name, figures in samples.items()})


def accuracy(setup: Setup) -> Table:
    def error(steps: str) -> Figures:
        return {"error": abs(report(setup, "", steps)["resident"]["peak"] / (256 * MIB) - 1) * 100}

    samples = interleave({
        "`malloc`, beside 512 MiB untouched": partial(error, "untouched 512 malloc 256 nap"),
        "`mmap`": partial(error, "mmap 256 nap"),
        "128 MiB in a parent, and 32 in each of 4 workers":
            partial(error, "malloc 128 fork 4 mmap 32 nap end reap reap reap reap"),
        "`mmap`, exiting at once": partial(error, "mmap 256"),
    }, setup.rounds)
    return Table("A known 256 MiB", ["Error of the peak"],
                 {name: [Cell(figures["error"], "%", at_most=3)] for name, figures in samples.items()})


def tables(setup: Setup) -> Iterator[Table]:
    yield accuracy(setup)
    yield overshoot(setup)
