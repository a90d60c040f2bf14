"""leadbmi: measure the delay of a brain-machine interface, and cancel it.

The names here are the public API. Each is imported on first use, so `import bmi` is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from bmi.shadowing import check_shadowing

if TYPE_CHECKING:
    from arm.controllers.cerebellum.network import Cerebellum as Cerebellum
    from arm.controllers.cerebellum.store import load_cerebellum as load_cerebellum
    from arm.controllers.circuits import Circuit as Circuit
    from arm.controllers.circuits import neural_circuit as neural_circuit
    from arm.controllers.delay_graph import DelayGraph as DelayGraph
    from arm.controllers.delayed_lqr import DelayedLQR as DelayedLQR
    from arm.controllers.fusion import FusionController as FusionController
    from arm.controllers.fusion import fusion_plan as fusion_plan
    from arm.controllers.pid import PID as PID
    from arm.delays.compensator import DelayCompensator as DelayCompensator
    from arm.delays.estimator import DelayEstimator as DelayEstimator
    from arm.delays.predictor import StatePredictor as StatePredictor
    from arm.plants.linear import LinearSystem as LinearSystem
    from arm.plants.muscle import Muscle as Muscle
    from bmi.evaluation.evaluate import Evaluation as Evaluation
    from bmi.evaluation.evaluate import evaluate as evaluate
    from bmi.loop.pipeline import Pipeline as Pipeline
    from bmi.rig.settings import Rig as Rig
    from bmi.rig.weights import save_cerebellum as save_cerebellum
    from bmi.runs.session import run as run
    from bmi.simulation.simulate import Simulation as Simulation
    from bmi.simulation.simulate import simulate as simulate
    from bmi.statistics.effective_delay import effective_delay as effective_delay
    from data.errors import InputError as InputError
    from data.loading.load import load as load
    from data.recording import Recording as Recording
    from data.streams.source import Bin as Bin
    from data.streams.source import SpikeSource as SpikeSource
    from data.synthetic.changes import Changes as Changes
    from data.synthetic.recordings import synthesize as synthesize
    from decoders.metrics import fvaf as fvaf
    from decoders.ridge.estimator import RidgeDecoder as RidgeDecoder
    from decoders.store import load_decoder as load_decoder
    from decoders.store import save_decoder as save_decoder
    from decoders.trained import Decoder as Decoder
    from decoders.trained import train as train

__version__ = "0.1.0"

_HOMES = {
    "Bin": "data.streams.source",
    "Cerebellum": "arm.controllers.cerebellum.network",
    "Changes": "data.synthetic.changes",
    "Circuit": "arm.controllers.circuits",
    "Decoder": "decoders.trained",
    "DelayCompensator": "arm.delays.compensator",
    "DelayEstimator": "arm.delays.estimator",
    "DelayGraph": "arm.controllers.delay_graph",
    "DelayedLQR": "arm.controllers.delayed_lqr",
    "Evaluation": "bmi.evaluation.evaluate",
    "FusionController": "arm.controllers.fusion",
    "InputError": "data.errors",
    "LinearSystem": "arm.plants.linear",
    "Muscle": "arm.plants.muscle",
    "PID": "arm.controllers.pid",
    "Pipeline": "bmi.loop.pipeline",
    "Recording": "data.recording",
    "RidgeDecoder": "decoders.ridge.estimator",
    "Rig": "bmi.rig.settings",
    "Simulation": "bmi.simulation.simulate",
    "SpikeSource": "data.streams.source",
    "StatePredictor": "arm.delays.predictor",
    "effective_delay": "bmi.statistics.effective_delay",
    "evaluate": "bmi.evaluation.evaluate",
    "fusion_plan": "arm.controllers.fusion",
    "fvaf": "decoders.metrics",
    "load": "data.loading.load",
    "load_cerebellum": "arm.controllers.cerebellum.store",
    "load_decoder": "decoders.store",
    "neural_circuit": "arm.controllers.circuits",
    "run": "bmi.runs.session",
    "save_cerebellum": "bmi.rig.weights",
    "save_decoder": "decoders.store",
    "simulate": "bmi.simulation.simulate",
    "synthesize": "data.synthetic.recordings",
    "train": "decoders.trained",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'bmi' has no attribute {name!r}")
    check_shadowing()
    globals()[name] = getattr(import_module(_HOMES[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
