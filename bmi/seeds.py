"""How one seed becomes independent streams of random numbers."""

from typing import NamedTuple

import numpy as np

# Arbitrary labels that keep the streams of one seed apart. Changing one changes every result.
_SUBJECT_AND_TASK = 1
_CHANGES = 7


class Streams(NamedTuple):
    """A generator for each part of a run, so that one part's draws never shift another's."""

    subject: np.random.Generator
    task: np.random.Generator
    changes: np.random.Generator


def streams(seed: int) -> Streams:
    subject, task = np.random.default_rng([seed, _SUBJECT_AND_TASK]).spawn(2)
    return Streams(subject=subject, task=task, changes=np.random.default_rng([seed, _CHANGES]))


def subject_seed(seed: int, number: int) -> int:
    """An independent seed for one of the numbered subjects or blocks that share `seed`."""
    return int(np.random.SeedSequence([seed, number]).generate_state(1)[0])
