"""A sweep of xmllint, against failing each of its allocations in turn; and sweeps of servers."""

import json
import os
import time
from functools import partial
from typing import Iterator, Sequence

from measure import Cell, Figures, Setup, Table, interleave, ratios, run

ELEMENTS = 300
ANY_STATUS = range(256)
REDIS_SHARDS = 8

MEMCACHED = """start memcached -l 127.0.0.1 -p $PORT -U 0 -u root
fill 100
send get fill:1
send delete fill:2
send version
expect reply contains VERSION
stop
"""
REDIS = """start redis-server --port 0 --unixsocket $SOCKET --dir $DIR --save ''
{step}
send SET key value EX 100
send GET key
send HSET hash field value
send LPUSH list item
send DEL key
send PING
expect reply == PONG
"""


def sweep(setup: Setup, subject: Sequence[object], options: Sequence[str]) -> Figures:
    output = setup.scratch / "sweep.json"
    start = time.perf_counter()
    run([setup.heapvise, "sweep", *options, "--json", output, *subject], statuses=(0, 1))
    seconds = time.perf_counter() - start
    document = json.loads(output.read_text(encoding="utf-8"))
    return {"seconds": seconds, "runs": document["runs"], "allocations": document["allocations"]}


def each_allocation(setup: Setup, program: Sequence[object], allocations: int) -> Figures:
    """The cheapest such loop: it takes no census, judges nothing and names no stack."""
    start = time.perf_counter()
    for nth in range(1, allocations + 1):
        run([setup.heapvise, "run", "--quiet", "--fail", f"nth:{nth}", "--", *program], statuses=ANY_STATUS)
    return {"seconds": time.perf_counter() - start, "runs": allocations}


def sweep_server(setup: Setup, steps: str, options: Sequence[str]) -> Figures:
    scenario = setup.scratch / "server.scenario"
    scenario.write_text(steps, encoding="utf-8")
    return sweep(setup, [scenario], ["--isolate", *options])


def memcached(setup: Setup) -> Table:
    """One round, since most of the time is memcached's own sleep, which does not vary."""
    serial, cores, default = "One run at a time", "One run for each core", "By default"
    samples = interleave({
        serial: partial(sweep_server, setup, MEMCACHED, ["--jobs", "1"]),
        cores: partial(sweep_server, setup, MEMCACHED, ["--jobs", str(len(os.sched_getaffinity(0)))]),
        default: partial(sweep_server, setup, MEMCACHED, [])}, 1)
    table = Table("memcached", ["Runs", "Time", "Faster by"])
    for name, sample in samples.items():
        gain = Cell(ratios(samples[serial]["seconds"], sample["seconds"]), "×",
                    at_least=3 if name == default else None)
        table.rows[name] = [Cell(sample["runs"]), Cell(sample["seconds"], " s"), None if name == serial else gain]
    return table


def redis(setup: Setup) -> Table:
    """The whole server takes minutes, so one shard of it is timed, and stands for the others."""
    shard = sweep_server(setup, REDIS.format(step=""), ["--shard", f"1/{REDIS_SHARDS}"])
    requests = sweep_server(setup, REDIS.format(step="sweep"), [])
    whole = shard["seconds"] * REDIS_SHARDS
    return Table("Redis", ["Runs", "Time", "Faster by"], {
        "The whole server": [Cell([shard["runs"] * REDIS_SHARDS]), Cell([whole], " s"), None],
        "From a `sweep` step": [Cell([requests["runs"]]), Cell([requests["seconds"]], " s"),
                                Cell([whole / requests["seconds"]], "×", at_least=10)]})


def xmllint(setup: Setup) -> Table:
    source = setup.scratch / "list.xml"
    items = "".join(f'  <item id="{i}">text {i}</item>\n' for i in range(ELEMENTS))
    source.write_text(f"<list>\n{items}</list>\n", encoding="utf-8")
    program = ["xmllint", "--noout", source]
    allocations = int(sweep(setup, ["--", *program], [])["allocations"])

    loop, serial = "Each allocation in turn", "Sweep, one run at a time"
    samples = interleave({loop: partial(each_allocation, setup, program, allocations),
                          serial: partial(sweep, setup, ["--", *program], ["--jobs", "1"]),
                          "Sweep, on every core": partial(sweep, setup, ["--", *program], [])}, setup.rounds)
    table = Table(f"`xmllint --noout`, {ELEMENTS} elements", ["Runs", "Time", "Faster by"])
    for name, sample in samples.items():
        gain = Cell(ratios(samples[loop]["seconds"], sample["seconds"]), "×", at_least=10)
        table.rows[name] = [Cell(sample["runs"]), Cell(sample["seconds"], " s"), None if name == loop else gain]
    return table


def tables(setup: Setup) -> Iterator[Table]:
    yield xmllint(setup)
    yield memcached(setup)
    yield redis(setup)
