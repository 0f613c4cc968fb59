"""Redis with and without the shim, and heapvise-kv beside Redis."""

import csv
import re
import subprocess
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Iterator, Sequence

from measure import Cell, Figures, Setup, Table, interleave, ratios, run

REDIS = ["redis-server", "--port", "0", "--save", ""]
KEYS = 1_000_000


@contextmanager
def server(setup: Setup, command: Sequence[object]) -> Iterator[tuple[Path, int]]:
    """Gives its socket and pid."""
    socket = setup.scratch / "server.sock"
    process = subprocess.Popen([*map(str, command), "--unixsocket", str(socket)], cwd=setup.scratch,
                               stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        deadline = time.monotonic() + 30
        while "PONG" not in run(["redis-cli", "-s", socket, "PING"], statuses=(0, 1)):
            if time.monotonic() > deadline or process.poll() is not None:
                raise SystemExit(f"bench: {command} did not start")
            time.sleep(0.01)
        yield socket, process.pid
    finally:
        process.terminate()
        process.wait()


def redis_throughput(setup: Setup) -> Table:
    def throughput(launcher: Sequence[object]) -> Figures:
        with server(setup, [*launcher, *REDIS]) as (socket, _):
            lines = run(["redis-benchmark", "-s", socket, "-t", "set,get", "-P", 32, "-n", KEYS,
                         "-r", KEYS, "--csv"]).splitlines()
        return {row["test"]: float(row["rps"]) / 1000 for row in csv.DictReader(lines)}

    shim = [setup.heapvise, "run", "--quiet", "--maxmemory", "4gb", "--limit", "8gb", "--guard", "90%", "--"]
    samples = interleave({"bare": partial(throughput, []), "shim": partial(throughput, shim)},
                         3 * setup.rounds)
    table = Table("Redis, thousand commands/s", ["Bare", "Accounting and the guard check", "Share"])
    for test in ("SET", "GET"):
        bare, shimmed = samples["bare"][test], samples["shim"][test]
        table.rows[test] = [Cell(bare), Cell(shimmed),
                            Cell([100 * ratio for ratio in ratios(shimmed, bare)], "%", at_least=95)]
    return table


def bulk_load(setup: Setup) -> Table:
    commands = setup.scratch / "load.resp"
    commands.write_bytes(b"".join(b"*3\r\n$3\r\nSET\r\n$11\r\nkey:%07d\r\n$13\r\nvalue:%07d\r\n" % (i, i)
                                  for i in range(KEYS)))

    def load(command: Sequence[object]) -> Figures:
        with server(setup, command) as (socket, pid), commands.open("rb") as source:
            start = time.perf_counter()
            subprocess.run(["redis-cli", "-s", socket, "--pipe"], stdin=source,
                           stdout=subprocess.DEVNULL, check=True)
            elapsed = time.perf_counter() - start
            if int(run(["redis-cli", "-s", socket, "DBSIZE"])) != KEYS:
                raise SystemExit(f"bench: {command} lost keys")
            used = re.findall(r"^used_memory:(\d+)", run(["redis-cli", "-s", socket, "INFO"]), re.MULTILINE)
            resident = re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
        return {"Time, ms": elapsed * 1000, "`used_memory`, MiB": int(used[0]) / 2**20,
                "Peak resident, MiB": int(resident[0]) / 2**10}

    samples = interleave({"ours": partial(load, [setup.build / "bin/heapvise-kv"]),
                          "redis": partial(load, REDIS)}, setup.rounds)
    table = Table("A million keys through `redis-cli --pipe`", ["heapvise-kv", "Redis", "Ratio"])
    for figure, ours in samples["ours"].items():
        redis = samples["redis"][figure]
        table.rows[figure] = [Cell(ours), Cell(redis), Cell(ratios(ours, redis), "×", at_most=1)]
    return table


def tables(setup: Setup) -> Iterator[Table]:
    yield redis_throughput(setup)
    yield bulk_load(setup)
