"""Run a command and print, as JSON, its time, its peak memory and its lines with their times.

    python stopwatch.py CAP_SECONDS COMMAND...

A child's peak memory starts from its parent's, so the parent has to be this small process.
"""

import contextlib
import json
import os
import resource
import signal
import subprocess
import sys
import time


def main() -> None:
    cap, command = float(sys.argv[1]), sys.argv[2:]
    started = time.perf_counter()
    child = subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        errors="replace",
        start_new_session=True,
    )
    assert child.stdout is not None
    signals = []

    def stop(number: int, _: object) -> None:
        signals.append(number)
        with contextlib.suppress(ProcessLookupError):
            os.killpg(child.pid, signal.SIGKILL)

    for number in (signal.SIGALRM, signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, stop)
    signal.setitimer(signal.ITIMER_REAL, cap)
    lines = [(time.perf_counter() - started, line.rstrip()) for line in child.stdout]
    status = child.wait()
    seconds = time.perf_counter() - started
    signal.setitimer(signal.ITIMER_REAL, 0)

    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    system = 100 * usage.ru_stime / (usage.ru_stime + usage.ru_utime or 1.0)
    megabytes = usage.ru_maxrss / 1e6 * (1 if sys.platform == "darwin" else 1024)
    capped = signal.SIGALRM in signals
    run = {"seconds": seconds, "megabytes": megabytes, "status": status, "capped": capped}
    json.dump({**run, "system_percent": system, "lines": lines}, sys.stdout)


if __name__ == "__main__":
    main()
