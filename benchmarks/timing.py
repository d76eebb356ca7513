"""Time whole processes, from start to exit, as a user waits for them.

Only the standard library is imported: on Linux a child's peak memory starts from its parent's.
"""

import os
import platform
import shlex
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from threading import Timer

ROOT = Path(__file__).resolve().parent.parent
HAGRID = Path(sys.executable).with_name("hagrid")
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
BYTES_PER_RSS_UNIT = 1 if sys.platform == "darwin" else 1024


class BenchmarkError(Exception):
    """A timed program failed, ran out of time or gave a wrong answer."""


@dataclass(frozen=True)
class Timing:
    """What a process cost, with the children that it waited for, and what it printed."""

    wall_seconds: float
    cpu_seconds: float
    peak_bytes: int
    stdout: str


def time_process(
    command: Sequence[str], folder: Path, environment: Mapping[str, str] | None = None, limit_seconds: float = 900
) -> Timing:
    """Run `command` once in `folder`, with BLAS on one thread, and with `environment` added to this process's own."""
    with tempfile.TemporaryFile() as stdout, tempfile.TemporaryFile() as stderr:
        start = time.perf_counter()
        process = subprocess.Popen(
            command,
            cwd=folder,
            env={**os.environ, **ONE_THREAD, **(environment or {})},
            stdin=subprocess.DEVNULL,
            stdout=stdout,
            stderr=stderr,
            start_new_session=True,
        )
        watchdog = Timer(limit_seconds, _kill_group, [process.pid])
        watchdog.start()
        try:
            # Unlike Popen.wait, wait4 gives the resources of this one child.
            _, status, usage = os.wait4(process.pid, 0)
        except KeyboardInterrupt:
            _kill_group(process.pid)
            raise
        finally:
            watchdog.cancel()
        wall_seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        stdout.seek(0)
        stderr.seek(0)
        printed, complaints = stdout.read().decode(errors="replace"), stderr.read().decode(errors="replace")

    if process.returncode:
        late = wall_seconds >= limit_seconds
        reason = f"took over {limit_seconds:g} s" if late else f"exited with status {process.returncode}"
        raise BenchmarkError(f"{shlex.join(command)} {reason}\n{(complaints or printed)[-2000:]}")
    return Timing(wall_seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * BYTES_PER_RSS_UNIT, printed)


def time_hagrid(arguments: Sequence[str], cache: str, folder: Path = ROOT) -> Timing:
    return time_process([str(HAGRID), *arguments], folder, {"HAGRID_CACHE": cache})


def summarise(runs: Sequence[Timing]) -> Timing:
    """The median times, the largest peak of memory, and the last run's output."""
    return Timing(
        statistics.median(run.wall_seconds for run in runs),
        statistics.median(run.cpu_seconds for run in runs),
        max(run.peak_bytes for run in runs),
        runs[-1].stdout,
    )


def verdict(met: bool) -> str:
    return "yes" if met else "**no**"


def against_speedup(speedup: float, least: float) -> list[str]:
    """A table's last three cells: the ratio, its target, and whether that is met."""
    return [f"{speedup:.1f}× faster", f"≥ {least:g}×", verdict(speedup >= least)]


def against_limits(timing: Timing, most_seconds: float, most_bytes: float) -> list[str]:
    """The target of time and memory, and whether that is met."""
    met = timing.wall_seconds < most_seconds and timing.peak_bytes < most_bytes
    return [f"< {most_seconds} s, < {most_bytes / 1e9:g} GB", verdict(met)]


def against_growth(slowdown: float, peak_bytes: int, most_slowdown: float, most_bytes: float) -> list[str]:
    """The target of a finer grid, and whether that is met."""
    met = slowdown <= most_slowdown and peak_bytes < most_bytes
    return [f"≤ {most_slowdown}×, < {most_bytes / 1e9:g} GB", verdict(met)]


def run_benchmark(main: Callable[[], None]) -> None:
    try:
        main()
    except BenchmarkError as error:
        sys.exit(f"benchmark failed: {error}")


def markdown(rows: Sequence[Sequence[str]]) -> str:
    """A table whose first row is its header."""
    widths = [max(map(len, column)) for column in zip(*rows)]
    lines = [rows[0], ["-" * width for width in widths], *rows[1:]]
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in lines)


def describe_machine() -> str:
    """One line to quote beside the timings."""
    processor = platform.processor() or platform.machine()
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text(encoding="utf-8").splitlines():
            if line.startswith("model name"):
                processor = line.partition(":")[2].strip()
    return (
        f"{processor}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}, "
        f"load average {os.getloadavg()[0]:.1f}"
    )


def _kill_group(leader: int) -> None:
    with suppress(ProcessLookupError):
        os.killpg(leader, signal.SIGKILL)
