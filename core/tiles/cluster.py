"""Dask distributed as the executor. Only a run with a scheduler imports it."""

from __future__ import annotations

import time
from asyncio import CancelledError
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from ..basics.errors import PriorityFloodError
from ..basics.settings import SCHEDULER
from ..basics.version import fingerprint
from .tasks import Future, RemoteTask, check_worker

if TYPE_CHECKING:
    from distributed import Client
    from distributed import Future as DaskFuture

_CONNECT_SECONDS = 5
_CHECK_SECONDS = 1
_SECONDS_WITHOUT_WORKERS = 20


class Cluster:
    """Submits to a Dask client, which repeats the tasks of a worker that dies."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._checked_at = self._had_workers_at = time.monotonic()

    def check(self, paths: Sequence[str]) -> int:
        """Make sure that every worker has this package and can read these paths. Returns how many there are."""
        try:
            workers = self._client.run(check_worker, fingerprint(), list(paths))
            self._client.run_on_scheduler(fingerprint)
        except PriorityFloodError:
            raise
        except Exception as error:
            raise PriorityFloodError(
                f"The cluster cannot run this version of priority_flood ({error}). Install it on "
                "the scheduler and on every worker."
            ) from error
        if not workers:
            raise PriorityFloodError("The Dask scheduler has no workers. Start some.")
        return len(workers)

    def submit(self, function: Callable[[RemoteTask], object], task: RemoteTask, /) -> Future:
        self.require_workers()
        with _contact():
            return _Watched(self._client.submit(function, task, pure=False), self)

    def cancel_all(self, futures: Sequence[_Watched]) -> None:
        """Cancel in one message. One by one, the workers would finish the tasks first."""
        if futures and self._client.status == "running":
            self._client.cancel([each.future for each in futures])

    def require_workers(self) -> None:
        """Fail if the scheduler or all workers are gone. Dask itself would wait for new ones."""
        if self._client.status != "running":
            raise _lost("it has stopped, or the network is down")
        if (now := time.monotonic()) - self._checked_at > _CHECK_SECONDS:
            self._checked_at = now
            with _contact():
                has_workers = self._client.nthreads()
            if has_workers:
                self._had_workers_at = now
            elif now - self._had_workers_at > _SECONDS_WITHOUT_WORKERS:
                raise PriorityFloodError("The Dask scheduler has lost all its workers.")


class _Watched:
    def __init__(self, future: DaskFuture, cluster: Cluster) -> None:
        self.future = future
        self._cluster = cluster
        self.cancel = future.cancel

    def done(self) -> bool:
        self._cluster.require_workers()
        return bool(self.future.done())

    def result(self) -> object:
        if self.future.status == "error":
            return self.future.result()  # Raises the task's own error.
        with _contact():  # A client that loses its scheduler cancels tasks, or fails to fetch them.
            return self.future.result()


def _lost(cause: object) -> PriorityFloodError:
    return PriorityFloodError(
        f"Lost contact with the Dask scheduler: {cause}. Start it again, or clear {SCHEDULER}."
    )


@contextmanager
def _contact() -> Iterator[None]:
    try:
        yield
    except (Exception, CancelledError) as error:  # What a closed client raises varies by version.
        raise _lost(str(error) or type(error).__name__) from error


@contextmanager
def connect(address: str) -> Iterator[Cluster]:
    try:
        from distributed import Client
    except ImportError as error:
        raise PriorityFloodError(
            f"{SCHEDULER} is set, but Dask distributed cannot be imported ({error}). Install it, "
            "or clear the setting."
        ) from error
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        raise PriorityFloodError(
            f"Cannot reach the Dask scheduler at {address} ({error}). Start it, or clear {SCHEDULER}."
        ) from error
    try:
        yield Cluster(client)
    finally:
        with suppress(Exception):
            client.close(timeout=_CONNECT_SECONDS)
