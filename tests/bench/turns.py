"""Runs several programs at once, one turn at a time.

A shared machine's memory can be half as fast again from one second to the next. Programs that
alternate every tenth of a second see the same machine, so the ratio of their times holds still.
A program ends its turn by printing "waiting", and begins the next when it can read a byte."""

import os
import subprocess
import sys
from contextlib import ExitStack
from typing import Mapping, Sequence

from measure import Figures


def take_turn(process: "subprocess.Popen[bytes]", published: Figures) -> bool:
    """Collects what the program publishes until it waits. False once it has ended."""
    assert process.stdout
    for line in process.stdout:
        words = line.decode().split()
        if words == ["waiting"]:
            return True
        if words[:1] == ["="]:
            published[words[1]] = float(words[2])
    if process.wait() != 0:
        sys.exit(f"bench: {process.args!r} exited {process.returncode}")
    return False


def in_turns(command: Sequence[str], environments: Mapping[str, Mapping[str, str]]) -> dict[str, Figures]:
    """Runs `command` once in each environment, and gives the figures of each."""
    published: dict[str, Figures] = {name: {} for name in environments}
    with ExitStack() as stack:
        waiting = {}
        for name, environment in environments.items():
            process = stack.enter_context(subprocess.Popen(
                command, env={**os.environ, **environment}, stdin=subprocess.PIPE, stdout=subprocess.PIPE))
            if take_turn(process, published[name]):
                waiting[name] = process
        while waiting:
            for name, process in list(waiting.items()):
                assert process.stdin
                os.write(process.stdin.fileno(), b"\n")
                if not take_turn(process, published[name]):
                    del waiting[name]
    return published
