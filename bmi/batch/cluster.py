"""Runs jobs on a Dask cluster. The scheduler gives a lost worker's jobs to the others.

Dask is an optional extra, so it is imported only inside functions.
"""

import threading
import time
from collections.abc import Generator, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from threadpoolctl import threadpool_limits

import bmi
from bmi.batch.attempts import Attempt, Job, JobResult, Outcome
from data.errors import InputError
from data.memory import CrowdedError, memory_bytes
from data.naming import either, option

if TYPE_CHECKING:
    from distributed import Client, Future

# Each of these waits weighs a slow cluster against a user who is left waiting for a dead one.
# For the scheduler to answer:
CONNECT_S = 10
# For the first worker, which may still be starting:
WAIT_FOR_WORKER_S = 300
# For any worker to come back after all have gone:
WAIT_FOR_RESTART_S = 60
# How often the scheduler is asked whether it still has workers.
_WORKER_POLL_S = 1


def run_on_cluster(
    attempt: Attempt[Job, JobResult], jobs: Mapping[int, Job], address: str
) -> Generator[Outcome[JobResult], None, None]:
    """Yield the outcome of each job as it finishes on the cluster whose scheduler is at `address`.

    The loss of the scheduler, or of all workers, raises `InputError`.
    """
    with _connect(address) as client:
        _wait_for_first_worker(client, address)
        index_of_future = {}
        for index, job in jobs.items():
            # Dask would otherwise hash each job, to share one result among equal calls.
            future = client.submit(_run_on_worker, attempt, bmi.__version__, index, job, pure=False)
            index_of_future[future] = index
        yield from _collect(client, index_of_future, address)


def _connect(address: str) -> "Client":
    try:
        import distributed
    except ImportError:
        raise InputError(
            f'{option("scheduler")} needs Dask. Install it with: pip install "leadbmi[cluster]"'
        ) from None
    try:
        return distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError):
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, and give "
            "the address that it prints."
        ) from None


def _wait_for_first_worker(client: "Client", address: str) -> None:
    try:
        client.wait_for_workers(1, WAIT_FOR_WORKER_S)
    except TimeoutError:
        raise InputError(
            f"The scheduler has no workers. Start some with `dask worker {address}`."
        ) from None


def _collect(
    client: "Client", index_of_future: Mapping["Future", int], address: str
) -> Iterator[Outcome[JobResult]]:
    import distributed

    futures = list(index_of_future)
    with _cancelling_if_workers_vanish(client, futures) as workers_vanished:
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                yield future.result()
            except distributed.KilledWorker:
                error = InputError(
                    "It killed every worker that tried it. Give the workers more memory."
                )
                yield index_of_future[future], error
            except (CancelledError, OSError):
                raise _lost_cluster_error(address, workers_vanished.is_set()) from None


def _lost_cluster_error(address: str, workers_vanished: bool) -> InputError:
    if workers_vanished:
        return InputError(
            "All the cluster's workers have died, perhaps for want of memory. Start some, and run "
            "the command again to go on."
        )
    return InputError(
        f"The scheduler at {address} was lost. Start it, and run the command again to go on."
    )


@contextmanager
def _cancelling_if_workers_vanish(
    client: "Client", futures: list["Future"]
) -> Iterator[threading.Event]:
    """Cancel the futures, and set the event that is given, if the cluster stays without workers.

    Dask itself would wait for new workers for ever.
    """
    workers_vanished = threading.Event()
    block_has_ended = threading.Event()

    def watch_workers() -> None:
        last_seen_s = time.monotonic()
        # An error here means that the scheduler is lost, which cancels the futures by itself.
        with suppress(Exception):
            while not block_has_ended.wait(_WORKER_POLL_S):
                threads_by_worker = client.nthreads()
                if threads_by_worker:
                    last_seen_s = time.monotonic()
                if time.monotonic() - last_seen_s > WAIT_FOR_RESTART_S:
                    workers_vanished.set()
                    client.cancel(futures)
                    return

    threading.Thread(target=watch_workers, daemon=True).start()
    try:
        yield workers_vanished
    finally:
        block_has_ended.set()


def _run_on_worker(
    attempt: Attempt[Job, JobResult], client_version: str, index: int, job: Job
) -> Outcome[JobResult]:
    """Run one job inside a Dask worker, with one thread's share of that worker's memory."""
    if client_version != bmi.__version__:
        raise InputError(
            f"A worker has leadbmi {bmi.__version__}, and this machine {client_version}. Install "
            "one version everywhere."
        )
    # The limit is never lifted. A worker runs several jobs at once, and the first to end would
    # otherwise lift it for the others.
    threadpool_limits(1)

    from distributed import get_worker

    worker = get_worker()
    worker_bytes = worker.memory_manager.memory_limit or memory_bytes()
    _, result = attempt(index, job, worker_bytes / worker.state.nthreads)
    if isinstance(result, CrowdedError):
        # This is a setting of Dask's workers, and none of leadbmi's.
        limit = either(command_line="--memory-limit", python="memory_limit")
        return index, InputError(f"{result} Give workers a larger {limit}, or fewer threads.")
    return index, result
