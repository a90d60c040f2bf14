"""Saves a cerebellar network."""

from pathlib import Path

from arm.controllers.cerebellum.network import Cerebellum
from arm.controllers.cerebellum.store import write_cerebellum
from data.storage.files import PathLike, atomic_path


def save_cerebellum(network: Cerebellum, path: PathLike) -> None:
    """Write its settings and weights, whole or not at all."""
    with atomic_path(Path(path)) as temporary, temporary.open("wb") as file:
        write_cerebellum(network, file)
