"""Runs jobs on a Dask cluster. The scheduler gives a lost worker's jobs to the others."""

import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from threadpoolctl import threadpool_limits

import bmi
from data.errors import InputError
from data.memory import CrowdedError, memory_bytes

CONNECT_S, WAIT_FOR_WORKER_S, WAIT_FOR_RESTART_S = 10, 300, 60
_LOOK_EVERY_S = 1


def _on_worker(attempt: Callable[..., Any], version: str, index: int, job: Any) -> Any:
    if version != bmi.__version__:
        raise InputError(
            f"A worker has leadbmi {bmi.__version__}, and this machine {version}. Install one "
            "version everywhere."
        )
    # For good, since a worker's threads would otherwise lift each other's limit.
    threadpool_limits(1)
    from distributed import get_worker

    worker = get_worker()
    share_bytes = (worker.memory_manager.memory_limit or memory_bytes()) / worker.state.nthreads
    _, outcome = attempt(index, job, share_bytes)
    if isinstance(outcome, CrowdedError):
        return index, InputError(
            f"{outcome} Give workers a larger --memory-limit, or fewer threads."
        )
    return index, outcome


@contextmanager
def _cancelled_if_deserted(client: Any, futures: list[Any]) -> Iterator[threading.Event]:
    """The event is set if the workers stay away. Dask itself would wait for ever for new ones."""
    deserted, finished = threading.Event(), threading.Event()

    def watch() -> None:
        seen_s = time.monotonic()
        with suppress(Exception):  # A lost scheduler cancels the futures itself.
            while not finished.wait(_LOOK_EVERY_S):
                seen_s = time.monotonic() if client.nthreads() else seen_s
                if time.monotonic() - seen_s > WAIT_FOR_RESTART_S:
                    deserted.set()
                    client.cancel(futures)
                    return

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield deserted
    finally:
        finished.set()


def on_cluster(
    attempt: Callable[..., Any], jobs: dict[int, Any], address: str
) -> Generator[Any, None, None]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. Install it with: pip install "leadbmi[cluster]"'
        ) from None
    try:
        client = distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError):
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, and give "
            "the address that it prints."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, WAIT_FOR_WORKER_S)
        except TimeoutError:
            raise InputError(
                f"The scheduler has no workers. Start some with `dask worker {address}`."
            ) from None
        futures = {
            client.submit(_on_worker, attempt, bmi.__version__, *numbered, pure=False): numbered[0]
            for numbered in jobs.items()
        }
        with _cancelled_if_deserted(client, list(futures)) as deserted:
            for future in distributed.as_completed(futures, loop=client.loop):
                try:
                    yield future.result()
                except distributed.KilledWorker:
                    cause = "It killed every worker that tried it. Give the workers more memory."
                    yield futures[future], InputError(cause)
                except (CancelledError, OSError):
                    cause = (
                        "All the cluster's workers have died, perhaps for want of memory. Start "
                        "some"
                        if deserted.is_set()
                        else f"The scheduler at {address} was lost. Start it"
                    )
                    raise InputError(f"{cause}, and run the command again to go on.") from None
