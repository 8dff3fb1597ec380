"""Jobs on a Dask cluster: the model is sent once, and trouble there is put in plain words."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from relstats.core.errors import ModelError, warn

if TYPE_CHECKING:
    from distributed import Client, Future

# In seconds.
_POLL = 1.0
_WARN_AFTER = 5.0  # without workers: a worker that dies is usually back sooner
_GIVE_UP_AFTER = 30.0  # without workers, unless the cluster has asked for some


class Cluster:
    """A Dask client, for one run."""

    def __init__(self, client: Client):
        self.client = client
        self._last_seen_working = time.monotonic()
        self._warned = False

    def send(self, packed: bytes) -> Future:
        """Put data on the cluster. As a task's result it outlives the worker that holds it."""
        with self._explained(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.client.submit(bytes, packed, pure=False)

    def submit(self, function: Callable[..., Any], *arguments: object) -> _Job:
        with self._explained():
            return _Job(self, self.client.submit(function, *arguments, pure=False))

    def result_of(self, future: Future) -> Any:
        from distributed import wait

        with self._explained():
            while not future.done():
                with suppress(TimeoutError), self.client.as_current():
                    wait(future, timeout=_POLL)
                if not future.done():
                    self._check_workers()
            self._last_seen_working = time.monotonic()
            if future.status != "error":
                return future.result()
        return self._raise_error_of(future)

    def _raise_error_of(self, future: Future) -> Any:
        """A job's own error is raised as it is, even if it looks like the network's."""
        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker as error:
            raise ModelError(
                "Dask's workers died each time that they took one of these jobs. Check their "
                "memory limit, and that they have the same version of relstats."
            ) from error

    def _check_workers(self) -> None:
        if self.client.status != "running":
            raise self._lost()
        if self.client.nthreads():
            self._last_seen_working = time.monotonic()
            return
        waited = time.monotonic() - self._last_seen_working
        expected = getattr(self.client.cluster, "plan", None)  # as from a batch queue
        if waited > _GIVE_UP_AFTER and not expected:
            raise ModelError(
                f"The Dask cluster has had no workers for {waited:.0f} seconds. Start some with "
                "`dask worker` and the scheduler's address, or run without the cluster."
            )
        if waited > _WARN_AFTER and not self._warned:
            self._warned = True
            warn("The Dask cluster has no workers. Waiting for one to join.")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except ModelError:
            raise
        except Exception as error:
            # Dask raises all kinds, by how far its client has got with closing.
            if self.client.status != "running" or isinstance(error, OSError | CancelledError):
                raise self._lost() from error
            raise

    def _lost(self) -> ModelError:
        return ModelError(
            "The connection to the Dask scheduler was lost, or the run was cancelled there. "
            "Check that the scheduler is running and try again, or run without the cluster."
        )


@dataclass(frozen=True)
class _Job:
    cluster: Cluster
    future: Future

    def result(self) -> Any:
        return self.cluster.result_of(self.future)

    def cancel(self) -> None:
        """Dask drops a task that nobody waits for. Unlike cancelling, this needs no answer."""
        self.future.release()
