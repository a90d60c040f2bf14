"""Times one streaming step (decode, filter, control, arm) for 192 units, against its budget."""

import itertools

from table import BIN_S, STEP_BUDGET, SpeedRow, SpeedRows

from bmi import Pipeline, Rig, SpikeSource, synthesize, train
from bmi.loop.runner import Runner
from data.streams.pacing import Paced
from data.streams.replay import Replay
from decoders.kinds import DECODERS
from decoders.steering import CONTROLS

# Two arrays of 96 channels.
UNITS = 192
RECORDING_S = 600
# The run in real time is shorter, since it takes as long as it lasts.
REAL_TIME_S = 30
RIG = Rig(filter_s=0.1, buffer_s=0.1)


def step_p99_ms(pipeline: Pipeline, source: SpikeSource, seconds: float) -> float:
    """Run the loop, and return the 99th percentile of the time that a step took."""
    runner = Runner(pipeline, source)
    runner.run(seconds)
    return runner.health.times["step"].percentile_ms(99)


def rows() -> SpeedRows:
    recording = synthesize(units=UNITS, seconds=RECORDING_S)
    for control, kind in itertools.product(CONTROLS, DECODERS):
        pipeline = Pipeline(train(recording, decoder=kind, control=control), RIG)
        back_to_back_ms = step_p99_ms(pipeline, Replay(recording), RECORDING_S)
        # In real time the processor's caches go cold between bins, so a step is slower.
        real_time_ms = step_p99_ms(pipeline, Paced(Replay(recording), BIN_S), REAL_TIME_S)
        yield SpeedRow(
            job=f"A step of {UNITS} units with `{kind}` of {control}, at p99",
            leadbmi=f"{back_to_back_ms:.2f} ms back to back, {real_time_ms:.2f} in real time",
            peer_or_budget=STEP_BUDGET,
        )
