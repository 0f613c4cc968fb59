"""A sweep of xmllint, against failing each of its allocations in turn."""

import json
import time
from functools import partial
from typing import Iterator, Sequence

from measure import Cell, Figures, Setup, Table, interleave, ratios, run

ELEMENTS = 300
ANY_STATUS = range(256)


def sweep(setup: Setup, program: Sequence[object], options: Sequence[str]) -> Figures:
    output = setup.scratch / "sweep.json"
    start = time.perf_counter()
    run([setup.heapvise, "sweep", *options, "--json", output, "--", *program], statuses=(0, 1))
    seconds = time.perf_counter() - start
    document = json.loads(output.read_text(encoding="utf-8"))
    return {"seconds": seconds, "runs": document["runs"], "allocations": document["allocations"]}


def each_allocation(setup: Setup, program: Sequence[object], allocations: int) -> Figures:
    """The cheapest such loop: it takes no census, judges nothing and names no stack."""
    start = time.perf_counter()
    for nth in range(1, allocations + 1):
        run([setup.heapvise, "run", "--quiet", "--fail", f"nth:{nth}", "--", *program], statuses=ANY_STATUS)
    return {"seconds": time.perf_counter() - start, "runs": allocations}


def tables(setup: Setup) -> Iterator[Table]:
    source = setup.scratch / "list.xml"
    items = "".join(f'  <item id="{i}">text {i}</item>\n' for i in range(ELEMENTS))
    source.write_text(f"<list>\n{items}</list>\n", encoding="utf-8")
    program = ["xmllint", "--noout", source]
    allocations = int(sweep(setup, program, [])["allocations"])

    loop, serial = "Each allocation in turn", "Sweep, one run at a time"
    samples = interleave({loop: partial(each_allocation, setup, program, allocations),
                          serial: partial(sweep, setup, program, ["--jobs", "1"]),
                          "Sweep, on every core": partial(sweep, setup, program, [])}, setup.rounds)
    table = Table(f"`xmllint --noout`, {ELEMENTS} elements", ["Runs", "Time", "Faster by"])
    for name, sample in samples.items():
        gain = Cell(ratios(samples[loop]["seconds"], sample["seconds"]), "×", at_least=10)
        table.rows[name] = [Cell(sample["runs"]), Cell(sample["seconds"], " s"), None if name == loop else gain]
    yield table
