"""Audits an unmodified program, rewrites its advice, and measures the difference."""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

COMMAND = sys.argv[1]
PROGRAM = [sys.executable, "test/workloads/threads.py"]
FOLDER = Path(COMMAND).parent / "demo"
PRESET = ["--preset", "keep-malloc"]
ROUNDS = 3


def heading(text):
    print(f"\n== {text}\n", flush=True)


def show(*argv):
    print("$", *argv, flush=True)
    subprocess.run(argv, check=True)


def audit(name, *options):
    log = FOLDER / name
    log.unlink(missing_ok=True)
    show(COMMAND, "run", *options, "--log", str(log), "--", *PROGRAM)
    show(COMMAND, "report", str(log))


def measure(argv):
    """Seconds, seconds in the kernel, page faults and peak MiB."""
    started = time.perf_counter()
    silence = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
    _, status, usage = os.wait4(os.posix_spawn(argv[0], argv, os.environ, file_actions=silence), 0)
    if status:
        sys.exit(f"{argv} failed")
    return time.perf_counter() - started, usage.ru_stime, usage.ru_minflt, usage.ru_maxrss / 1024


def main():
    FOLDER.mkdir(exist_ok=True)
    heading("1. Python runs ten threads. What advice does it give?")
    audit("before.jsonl")
    heading("2. The same program, under the preset that the report suggests")
    audit("after.jsonl", *PRESET)

    heading(f"3. The difference, with no log: medians of {ROUNDS} runs each, taken in turn")
    ways = {"bare": PROGRAM, "keep-malloc": [COMMAND, "run", *PRESET, "--", *PROGRAM]}
    rounds = [[measure(argv) for argv in ways.values()] for _ in range(ROUNDS)]
    figures = [[statistics.median(column) for column in zip(*runs)] for runs in zip(*rounds)]
    print(f"{'':<12} {'time':>8} {'in kernel':>10} {'page faults':>12} {'peak RSS':>10}")
    for name, (seconds, kernel, faults, peak) in zip(ways, figures):
        print(f"{name:<12} {seconds:6.2f} s {kernel:8.2f} s {faults:12,} {peak:6.0f} MiB")
    print(f"\nWith the preset it ran {figures[0][0] / figures[1][0]:.1f} times as fast.")


if __name__ == "__main__":
    main()
