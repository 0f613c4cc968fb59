"""Running contenders in turn, and presenting their figures."""

import os
import re
import statistics
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Callable, Mapping, Sequence

Figures = dict[str, float]
Samples = dict[str, dict[str, list[float]]]  # contender -> figure -> one value a round


@dataclass
class Setup:
    build: Path
    scratch: Path
    rounds: int

    @property
    def heapvise(self) -> Path:
        return self.build / "bin/heapvise"

    @property
    def shim(self) -> Path:
        return self.build / "lib/libheapvise.so"


def run(command: Sequence[object], env: Mapping[str, str] | None = None,
        statuses: Sequence[int] = (0,)) -> str:
    words = [str(word) for word in command]
    result = subprocess.run(words, env={**os.environ, **(env or {})}, stdin=subprocess.DEVNULL,
                            capture_output=True, text=True, errors="replace", timeout=600, check=False)
    if result.returncode not in statuses:
        sys.exit(f"bench: {' '.join(words)} exited {result.returncode}\n{result.stderr}")
    return result.stdout


def figures(command: Sequence[object], env: Mapping[str, str] | None = None) -> Figures:
    """What a benchmark program published."""
    found = re.findall(r"^= (\w+) (\S+)$", run(command, env), re.MULTILINE)
    return {name: float(value) for name, value in found}


def interleave(contenders: Mapping[str, Callable[[], Figures]], rounds: int) -> Samples:
    """Runs each contender once a round, so that a change in the machine's mood touches all."""
    samples: Samples = {name: {} for name in contenders}
    for number in range(rounds):
        for name in list(contenders)[::-1 if number % 2 else 1]:
            for figure, value in contenders[name]().items():
                samples[name].setdefault(figure, []).append(value)
    return samples


def ratios(above: Sequence[float], below: Sequence[float]) -> list[float]:
    """Round by round."""
    return [a / b for a, b in zip(above, below, strict=True)]


def digits(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.{1 if abs(value) >= 10 else 2}f}"


@dataclass
class Cell:
    values: Sequence[float]
    unit: str = ""
    at_least: float | None = None
    at_most: float | None = None

    @property
    def median(self) -> float:
        return statistics.median(self.values)

    @property
    def met(self) -> bool | None:
        if self.at_least is not None:
            return self.median >= self.at_least
        return None if self.at_most is None else self.median <= self.at_most

    def text(self) -> str:
        low, high = digits(min(self.values)), digits(max(self.values))
        text = digits(self.median) + self.unit + ("" if low == high else f" ({low}–{high})")
        if self.met is None:
            return text
        target = f"≤ {self.at_most:g}" if self.at_least is None else f"≥ {self.at_least:g}"
        return f"{text}, {'meets' if self.met else 'MISSES'} {target}"

    def data(self) -> dict[str, object]:
        return {"median": self.median, "samples": self.values, "unit": self.unit.strip(),
                "at_least": self.at_least, "at_most": self.at_most, "met": self.met}


@dataclass
class Table:
    title: str
    columns: Sequence[str]
    rows: dict[str, Sequence[Cell | None]] = field(default_factory=dict)

    def text(self) -> str:
        """As Markdown, which reads well in a terminal too."""
        lines = [[self.title, *self.columns]]
        lines += [[name, *(cell.text() if cell else "" for cell in cells)]
                  for name, cells in self.rows.items()]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * width for width in widths])
        return "".join("| " + " | ".join(map(str.ljust, line, widths)) + " |\n" for line in lines)

    def data(self) -> dict[str, object]:
        return {"title": self.title,
                "rows": {name: {column: cell.data() for column, cell in zip(self.columns, cells) if cell}
                         for name, cells in self.rows.items()}}

    def misses(self) -> list[str]:
        return [f"{self.title}: {name}: {cell.text()}" for name, cells in self.rows.items()
                for cell in cells if cell and cell.met is False]
