"""What the benchmarks share."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parent.parent
# A child's peak memory starts from its parent's, so a small process stands between the two.
_GO_BETWEEN = """
import os, subprocess, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL).pid, 0)
busy = usage.ru_utime + usage.ru_stime
print(os.waitstatus_to_exitcode(status), time.perf_counter() - start, busy, usage.ru_maxrss)
"""


@dataclass(frozen=True)
class Measured:
    status: int
    seconds: float
    processor_seconds: float  # of all its threads, which other work on the machine changes far less
    megabytes: float


def process(*command, **options):
    printed = subprocess.check_output([sys.executable, "-c", _GO_BETWEEN, *map(str, command)], text=True, **options)
    status, seconds, busy, peak = printed.split()
    return Measured(int(status), float(seconds), float(busy), int(peak) / (1e6 if sys.platform == "darwin" else 1e3))


def modelspec(*arguments, **options):
    return process(os.path.join(os.path.dirname(sys.executable), "modelspec"), *arguments, **options)


def best_time(work, seconds=0.7):
    """Warm, and the least of several, since other work on the machine only ever adds time."""
    times, result = [], work()
    while sum(times) < seconds or len(times) < 3:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times), result


def print_table(headers, rows):
    for row in (headers, ["---"] * len(headers), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)
