"""One streaming step (decode, filter, control, arm) for 192 units, against its 50 ms budget."""

from processes import Rows

from bmi import Pipeline, Rig, synthesize, train
from bmi.loop.runner import Runner
from data.streams.pacing import Paced
from data.streams.replay import Replay
from decoders.kinds import DECODERS


def rows() -> Rows:
    recording = synthesize(192, 600)
    for kind in DECODERS:
        pipeline = Pipeline(train(recording, decoder=kind), Rig(filter_s=0.1, buffer_s=0.1))
        figures_ms = []
        for source, seconds in (Replay(recording), 600), (Paced(Replay(recording), 0.05), 30):
            runner = Runner(pipeline, source)
            runner.run(seconds)
            figures_ms.append(runner.health.times["step"].percentile_ms(99))
        ours = "{:.2f} ms back to back, {:.2f} in real time".format(*figures_ms)
        yield f"A step of 192 units with `{kind}`, at p99", ours, "50 ms"
