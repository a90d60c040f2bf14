"""The file of a network: an .npz archive of its settings and the weights that have changed."""

import os
import zipfile
import zlib
from pathlib import Path
from typing import IO

import numpy as np

from arm.checks import SettingError
from arm.controllers.cerebellum.network import Cerebellum
from arm.controllers.cerebellum.plasticity import INITIAL_WEIGHT_NS, MAX_WEIGHT_NS

FORMAT_VERSION = 1

# What NumPy and the archive beneath it raise for a file that is missing, cut short or foreign.
_UNREADABLE_FILE_ERRORS = (
    OSError,
    EOFError,
    LookupError,
    TypeError,
    ValueError,
    zipfile.BadZipFile,
    zlib.error,
)


def write_cerebellum(network: Cerebellum, file: IO[bytes]) -> None:
    """Write a network to an open file. Most granule cells never fire, and are left out."""
    has_changed = (network.weights != INITIAL_WEIGHT_NS).any(axis=1)
    changed_rows = np.flatnonzero(has_changed)
    np.savez_compressed(
        file,
        leadbmi_cerebellum=FORMAT_VERSION,
        ranges=network.ranges,
        torque_gains=network.torque_gains,
        kernel_peak_s=network.kernel_peak_s,
        purpose=network.purpose,
        rows=changed_rows,
        weights=network.weights[changed_rows],
    )


def load_cerebellum(path: str | os.PathLike[str], *, seed: int = 0) -> Cerebellum:
    """Read a cerebellar network that `save_cerebellum` or `track` wrote.

    Parameters
    ----------
    path : str or path-like
        The file.
    seed : int, default 0
        The seed of the climbing fibres' random firing, which the file does not hold.

    Returns
    -------
    Cerebellum
        The network with its learnt weights, at rest and with learning on.

    Raises
    ------
    ValueError
        If the file is missing, damaged, of another kind, or from a later version of leadbmi.

    Examples
    --------
    >>> import bmi
    >>> network = bmi.Cerebellum([[[-1.0]] * 4, [[1.0]] * 4], [0.1], kernel_peak_s=0.2)
    >>> bmi.save_cerebellum(network, "network.npz")
    >>> loaded = bmi.load_cerebellum("network.npz")
    >>> loaded.joints, loaded.kernel_peak_s
    (1, 0.2)
    """
    try:
        return _read_network(path, seed)
    except SettingError:  # It is a ValueError too, but already says what is wrong.
        raise
    except _UNREADABLE_FILE_ERRORS as error:
        raise SettingError(
            f"{path} is not a whole file of cerebellar weights. Check the name, or learn them "
            "again."
        ) from error


def _read_network(path: str | os.PathLike[str], seed: int) -> Cerebellum:
    with Path(path).open("rb") as file, np.load(file, allow_pickle=False) as stored:
        if stored["leadbmi_cerebellum"] > FORMAT_VERSION:
            raise SettingError(f"{path} was written by a later leadbmi. Upgrade leadbmi.")
        network = Cerebellum(
            stored["ranges"],
            stored["torque_gains"],
            kernel_peak_s=float(stored["kernel_peak_s"]),
            seed=seed,
        )
        network.purpose = str(stored["purpose"])
        network.weights[stored["rows"]] = stored["weights"]
    if not 0 <= network.weights.min() <= network.weights.max() <= MAX_WEIGHT_NS:
        raise ValueError("A weight is out of range.")
    return network
