"""What the guard check costs as the tables multiply."""

from functools import partial
from typing import Iterator

from measure import Cell, Setup, Table, figures, interleave, ratios


def tables(setup: Setup) -> Iterator[Table]:
    command = [setup.heapvise, "run", "--quiet", "--maxmemory", "4gb", "--guard", "90%", "--",
               setup.build / "bench/growths"]
    run = interleave({count: partial(figures, [*command, count]) for count in ("100", "100000")}, setup.rounds)
    table = Table("A call under the guard check", ["100 tables", "100,000 tables", "Ratio"])
    for name, figure in (("For a table", "table"), ("For a small block", "small")):
        few, many = run["100"][figure], run["100000"][figure]
        table.rows[name] = [Cell(few, " ns"), Cell(many, " ns"), Cell(ratios(many, few), "×", at_most=1.25)]
    yield table
