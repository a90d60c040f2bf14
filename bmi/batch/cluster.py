"""Runs jobs on a Dask cluster. The scheduler gives a lost worker's jobs to the others."""

from collections.abc import Callable, Generator
from concurrent.futures import CancelledError
from typing import Any

from threadpoolctl import threadpool_limits

import bmi
from data.errors import InputError

CONNECT_S, WAIT_FOR_WORKER_S = 10, 300


def _on_worker(attempt: Callable[..., Any], version: str, index: int, job: Any) -> Any:
    if version != bmi.__version__:
        raise InputError(
            f"A worker has leadbmi {bmi.__version__}, and this machine {version}. Install one "
            "version everywhere."
        )
    # For good, since a worker's threads would otherwise lift each other's limit.
    threadpool_limits(1)
    return attempt(index, job)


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
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                yield future.result()
            except distributed.KilledWorker:
                cause = "It killed every worker that tried it. Give the workers more memory."
                yield futures[future], InputError(cause)
            except (CancelledError, OSError):
                raise InputError(
                    f"The scheduler at {address} was lost. Start it, and run the command again "
                    "to go on."
                ) from None
