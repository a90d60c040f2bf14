"""A network's file: an .npz archive of its settings and the rows of weights that have changed."""

import os
import zipfile
import zlib
from pathlib import Path
from typing import IO

import numpy as np

from arm.checks import SettingError
from arm.controllers.cerebellum.network import Cerebellum
from arm.controllers.cerebellum.plasticity import FIRST_NS, MOST_NS

FORMAT_VERSION = 1


def write_cerebellum(network: Cerebellum, file: IO[bytes]) -> None:
    rows = np.flatnonzero((network.weights != FIRST_NS).any(axis=1))
    np.savez_compressed(
        file,
        leadbmi_cerebellum=FORMAT_VERSION,
        ranges=network.ranges,
        torque_gains=network.torque_gains,
        kernel_peak_s=network.kernel_peak_s,
        purpose=network.purpose,
        rows=rows,
        weights=network.weights[rows],
    )


def load_cerebellum(path: str | os.PathLike[str], *, seed: int = 0) -> Cerebellum:
    """Read what `save_cerebellum` wrote."""
    try:
        with Path(path).open("rb") as file, np.load(file, allow_pickle=False) as stored:
            if stored["leadbmi_cerebellum"] > FORMAT_VERSION:
                raise SettingError(f"{path} was written by a later leadbmi. Upgrade leadbmi.")
            peak_s = float(stored["kernel_peak_s"])
            network = Cerebellum(
                stored["ranges"], stored["torque_gains"], kernel_peak_s=peak_s, seed=seed
            )
            network.purpose = str(stored["purpose"])
            network.weights[stored["rows"]] = stored["weights"]
        if not 0 <= network.weights.min() <= network.weights.max() <= MOST_NS:
            raise ValueError
    except SettingError:
        raise
    except (
        OSError,
        EOFError,
        LookupError,
        TypeError,
        ValueError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise SettingError(
            f"{path} is not a whole file of cerebellar weights. Check the name, or learn them "
            "again."
        ) from error
    return network
