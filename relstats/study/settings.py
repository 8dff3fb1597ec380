"""What a study passes to every call that takes it."""

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Settings:
    """The seed is the study's own in every call, so that a reader can repeat any of them."""

    seed: int
    draws: int
    workers: int | None = None
    executor: Executor | None = None  # or a Dask client

    @property
    def to_compute(self) -> dict[str, Any]:
        """The keywords of a call that may simulate."""
        return {"seed": self.seed, "workers": self.workers, "executor": self.executor}
