"""Timing and reporting that the benchmarks share."""

import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any


def best(work: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The shortest of several warm runs, in seconds, and the work's result."""
    result, times = work(), []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print a Markdown table, a row at a time, ready for the docs."""
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)
