"""Runs independent jobs on threads or on the user's executor, and yields results in order."""

import pickle
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack
from functools import lru_cache, partial
from typing import Any, TypeVar

from relstats.core.draws import cores
from relstats.core.errors import ModelError, whole

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")
_local = threading.local()


def run(
    task: Callable[[_Job], _Result],
    jobs: Iterable[_Job],
    workers: int | None = None,
    executor: Any = None,
    progress: str | None = None,
) -> Iterator[_Result]:
    """Yield task(job) for each job. Only a few are under way at once, so memory stays flat.

    A bar named `progress` appears on a terminal or in a notebook if the run takes a while.
    """
    from tqdm import tqdm

    workers = whole(workers, "workers", most=1024) if workers is not None else None
    total = len(jobs) if isinstance(jobs, Sized) else None
    with ExitStack() as stack:
        if executor is None and (workers == 1 or total == 1):
            results: Iterable[_Result] = map(task, jobs)
        else:
            ahead = 2 * (workers or (cores() if executor is None else 32))
            submit = _submitter(stack, task, executor, ahead // 2)
            results = _in_order(stack, submit, jobs, ahead)
        watched = progress and (sys.stderr.isatty() or "ipykernel" in sys.modules)
        style: dict[str, Any] = {"bar_format": "{l_bar}{bar}| {elapsed}<{remaining}", "delay": 2}
        yield from tqdm(results, progress, total, leave=False, disable=not watched, **style)


def stop_if_abandoned() -> None:
    """A long job calls this now and then, so that Ctrl-C does not wait for its thread."""
    if getattr(_local, "abandoned", None) and _local.abandoned.is_set():
        raise CancelledError


def _submitter(stack: ExitStack, task: Any, executor: Any, workers: int) -> Any:
    if executor is None:
        abandoned = threading.Event()
        remember = partial(setattr, _local, "abandoned", abandoned)
        executor = stack.enter_context(ThreadPoolExecutor(workers, initializer=remember))
        stack.callback(abandoned.set)
    elif hasattr(executor, "get_executor"):  # a Dask client
        executor = executor.get_executor(pure=False)
    elif not hasattr(executor, "submit"):
        raise ModelError("executor must be a concurrent.futures.Executor or a Dask client.")
    if isinstance(executor, ThreadPoolExecutor):
        return partial(executor.submit, task)
    import cloudpickle  # unlike pickle, it can send a ByState's lambdas

    return partial(executor.submit, _remote, cloudpickle.dumps(task))


def _in_order(stack: ExitStack, submit: Any, jobs: Iterable[Any], ahead: int) -> Iterator[Any]:
    pending: deque[Any] = deque()
    stack.callback(lambda: [future.cancel() for future in pending])
    for job in jobs:
        pending.append(submit(job))
        if len(pending) >= ahead:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


def _remote(task: bytes, job: Any) -> Any:
    return _unpacked(task)(job)


@lru_cache(maxsize=1)
def _unpacked(task: bytes) -> Any:
    return pickle.loads(task)
