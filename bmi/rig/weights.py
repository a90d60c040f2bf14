"""Saves a cerebellar network. This lives here because `arm` has no atomic files."""

from pathlib import Path

from arm.controllers.cerebellum.network import Cerebellum
from arm.controllers.cerebellum.store import write_cerebellum
from data.storage.files import PathLike, atomic_path


def save_cerebellum(network: Cerebellum, path: PathLike) -> None:
    """Write a cerebellar network's settings and weights to a file, whole or not at all.

    Parameters
    ----------
    network : Cerebellum
        The network. The momentary state of its cells is not saved.
    path : str or path-like
        The file, which is an .npz archive whatever its name. One that exists is replaced.

    Raises
    ------
    InputError
        If the file cannot be written.

    Examples
    --------
    >>> import bmi
    >>> network = bmi.Cerebellum(ranges=[[[-1.0]] * 4, [[1.0]] * 4], torque_gains=[0.1])
    >>> for _ in range(500):
    ...     _ = network.step([0, 0], [0, 0], error=[0.1])
    >>> bmi.save_cerebellum(network, "learnt.npz")
    >>> bool((bmi.load_cerebellum("learnt.npz").weights == network.weights).all())
    True
    """
    with atomic_path(Path(path)) as temporary, temporary.open("wb") as file:
        write_cerebellum(network, file)
