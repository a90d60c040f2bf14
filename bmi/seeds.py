"""How one seed becomes independent streams of chance."""

from typing import NamedTuple

import numpy as np


class Streams(NamedTuple):
    subject: np.random.Generator
    task: np.random.Generator
    changes: np.random.Generator


def streams(seed: int) -> Streams:
    subject, task = np.random.default_rng([seed, 1]).spawn(2)
    return Streams(subject, task, np.random.default_rng([seed, 7]))


def subject_seed(seed: int, number: int) -> int:
    return int(np.random.SeedSequence([seed, number]).generate_state(1)[0])
