"""The call `simulate`: simulated subjects play in closed loop over a grid of rigs and leads."""

import itertools
from collections.abc import Sequence
from dataclasses import asdict, replace

from bmi.batch.jobs import Compute, run_jobs
from bmi.loop.tasks import TaskLike, as_task
from bmi.loop.velocity import check_settings
from bmi.notices import Progress, part_of, silent, tell
from bmi.reports.results import Report, Result, check_results_folder
from bmi.rig.settings import Rig, check_distinct
from bmi.rows import Row
from bmi.seeds import subject_seed
from bmi.simulation.likeness import likeness
from bmi.simulation.report import simulation_report
from bmi.simulation.subjects import BIN_S, Block, Condition, SubjectJob, run_subject
from bmi.simulation.tables import SimulationTables, task_settings
from bmi.sources.neurons import NeuronChoice, WantedAxes, recording_to_twin, simulated_axes
from data.errors import InputError
from data.naming import option
from data.readers.options import Reading
from data.recording import Recording
from data.storage.files import PathLike
from data.synthetic.changes import Changes, check_changes
from decoders.fitting import Training
from decoders.layout import Layout
from decoders.own import Learner
from decoders.steering import VELOCITY, list_controls

# Willett et al. 2013 give a base delay of 80 ms. Holding each 50 ms bin accounts for 25 ms, which
# the loop produces by itself, and this is the rest.
PAPER_ELECTRONICS_S = 0.055
# The range of leads that the same paper tries in closed loop.
_DEFAULT_LEADS_S = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5)
# A job is one subject in up to this many conditions. Smaller jobs spread better over workers, but
# each trains its subject's decoder again.
_CONDITIONS_PER_JOB = 6
# One day.
_LONGEST_ADAPT_S = 86_400


class Simulation(SimulationTables, Result):
    """Holds what `simulate` found. It is returned by that call, and seldom built by hand.

    The tables, such as `conditions`, `recommendations` and `reaches`, are lists of dicts with the
    keys of `results.json`. `X_low` and `X_high` bound the 95% interval of `X`, over subjects.

    Parameters
    ----------
    grid : sequence of Condition
        The conditions that were played. Each has a `rig`, a `lead_s` and a `control`.
    blocks : sequence of sequence of Block
        The reaches, indexed by subject and then by condition, in the order of `grid`.
    settings : dict
        The settings of the call, as `results.json` has them.
    likeness : Likeness, optional
        With `like`, the twin and its comparison with the recording.

    Examples
    --------
    >>> import bmi
    >>> simulation = bmi.simulate(leads_s=[0, 0.2], subjects=2, reaches=5, units=30, workers=1)
    >>> [(row["lead_ms"], row["reaches"]) for row in simulation.conditions]
    [(0, 10), (200, 10)]
    >>> simulation.means("time_to_target_s", simulation.grid).shape  # Subjects by conditions.
    (2, 2)
    """

    def report(self) -> Report:
        """Build the report on this simulation.

        Returns
        -------
        Report
            The page, the tables and the lines of text that `bmi simulate` gives.
        """
        return simulation_report(self)


def simulate(
    *,
    rigs: Rig | Sequence[Rig] | None = None,
    leads_s: Sequence[float] | None = None,
    task: TaskLike = "center-out",
    axes: WantedAxes = None,
    subjects: int = 8,
    reaches: int = 110,
    seed: int = 0,
    units: int = 70,
    decoder: str | Learner = "ridge",
    history_s: float | None = None,
    alpha: float | str = "paper",
    robust: bool = True,
    control: str | Sequence[str] = "position",
    gain: float | Sequence[float] | None = None,
    smoothing_s: float | Sequence[float] | None = None,
    like: Recording | PathLike | None = None,
    noise: str | float = "none",
    changes: Changes | None = None,
    recalibrate: bool = False,
    adapt_s: float = 180.0,
    workers: int | None = None,
    scheduler: str | None = None,
    keep: PathLike | None = None,
    reading: Reading | None = None,
    out: PathLike | None = None,
    progress: Progress = silent,
) -> Simulation:
    """Let simulated subjects play a task in closed loop, with every rig at every lead.

    Each subject has simulated neurons and a decoder that is trained on 250 s of observed reaches,
    and meets the same targets in every condition. The user is a model, so what a lead does here is
    a prediction and not a measurement.

    Parameters
    ----------
    rigs : Rig or sequence of Rig, optional
        The rigs to try. By default there is one: PD control with 55 ms of electronics.
    leads_s : sequence of float, optional
        The leads to try, in seconds. Each is a multiple of the 0.05 s bin, 0 or more. By default
        they are 0 to 0.5 s in steps of 0.1.
    task : str, Task or OwnTask, default "center-out"
        "center-out", "grid", "random-target" or "pursuit", a `Task` with settings, or your own.
        Conditions are compared by its `metric`.
    axes : int, sequence of str, or Axes, optional
        The number of the position's axes, from 1 to 64, or their names. Up to three are lengths,
        and more have no unit. `Axes.of` gives them other units. By default they are x and y. A
        twin has the axes of its recording, and names pick some of those.
    subjects : int, default 8
        The number of subjects, 1 or more. Tests and intervals need at least 2.
    reaches : int, default 110
        The number of reaches of each subject in each condition, 1 or more. In pursuit each is a
        trial of 10 s, so far fewer will do.
    seed : int, default 0
        Decides the subjects' neurons, targets and noise. It is 0 or more.
    units : int, default 70
        The number of each subject's neurons, 1 or more. With `like`, it is the recording's.
    decoder : str or Learner, default "ridge"
        "ridge", "kalman", "mlp", or a learner or scikit-learn regressor of your own.
    history_s : float, optional
        How much of the past the decoder reads, in seconds: a multiple of 0.05. By default it is 1,
        or 0.4 for velocity.
    alpha : float or str, default "paper"
        The ridge penalty: a number, "paper" for the rule of Willett et al. 2013, or "auto" to
        choose it by cross-validation.
    robust : bool, default True
        Whether the decoder blanks bursts and wild channels, as one from `train` does.
    control : {"position", "velocity"} or a sequence of them, default "position"
        What the decoder controls. The same subjects play each.
    gain : float or sequence of float, optional
        The gains of velocity control to try, above 0 and up to 10.
    smoothing_s : float or sequence of float, optional
        Its smoothings to try, from 0 to 2 s. By default each subject gets the gain and the
        smoothing that are advised for its decoder, the rig and the lead.
    like : Recording or path, optional
        A recording of spikes and position. Every subject then has the same neurons, a twin that is
        fitted to its units.
    noise : {"none", "m1"} or float, default "none"
        Slow noise that the neurons share. With "m1" they decode and control about as well as the
        twin of a macaque's motor cortex. A number from 0 to 5 is a multiple of that.
    changes : Changes, optional
        How the neurons change after the decoder is trained. Each condition is then played both
        without and with the change.
    recalibrate : bool, default False
        Whether each condition is also played with a decoder that is refitted as the task runs.
    adapt_s : float, default 180.0
        With `changes` or `recalibrate`, how long a subject plays before the reaches are scored,
        from 0 to 86400 s.
    workers : int, optional
        The number of processes that share the work, 1 or more. By default there is one for each
        core. The results do not depend on it.
    scheduler : str, optional
        The address of a Dask scheduler, whose cluster then does the work.
    keep : path, optional
        A folder for finished pieces of work, from which an interrupted call goes on. By default
        they are kept inside `out`.
    reading : Reading, optional
        How to read `like`, if that is a path.
    out : path, optional
        A folder for `report.html`, `results.json` and the tables as CSV.
    progress : callable, optional
        Is called with what is being done, and the share of the work that is finished, from 0 to 1.

    Returns
    -------
    Simulation
        The metrics of every condition, subject and reach, and each rig's best lead.

    Raises
    ------
    InputError
        If a setting is invalid, if no twin can be fitted to `like`, or if `out` holds results that
        another command wrote.

    Examples
    --------
    Half a second of display delay slows the reaches:

    >>> import bmi
    >>> rigs = [bmi.Rig(), bmi.Rig(buffer_s=0.5)]
    >>> simulation = bmi.simulate(rigs=rigs, leads_s=[0], subjects=1, reaches=40, workers=1)
    >>> direct, delayed = simulation.conditions
    >>> direct["time_to_target_s"] < delayed["time_to_target_s"]
    True
    """
    check_results_folder(out, "simulate")
    NeuronChoice(like=like, noise=noise)  # It refuses a bad level, or both.
    # The layout checks the history and the leads, and sorts the leads.
    layout = Layout.from_seconds(BIN_S, history_s, _DEFAULT_LEADS_S if leads_s is None else leads_s)
    rig_list = _list_rigs(rigs)
    check_distinct(rig_list)
    controls = list_controls(control)
    grid = [
        replace(series, lead_s=lead_s)
        for series in _list_series(rig_list, controls, _as_list(gain), _as_list(smoothing_s))
        for lead_s in layout.leads_s.tolist()
    ]
    training = Training(decoder=decoder, history_s=history_s, alpha=alpha, seed=seed, robust=robust)
    compute = Compute(workers=workers, scheduler=scheduler, keep=keep).beside(out)
    recording = None if like is None else recording_to_twin(like, reading, axes)
    described_axes = simulated_axes(axes) if recording is None else recording.axes
    template = SubjectJob(
        seed=seed,
        conditions=grid,
        task=as_task(task),
        # A copy has no cached properties, which would change the names of kept pieces.
        axes=replace(described_axes),
        reaches=reaches,
        units=units,
        noise=noise,
        training=training,
        changes=changes or Changes(),
        recalibrate=recalibrate,
        adapt_s=adapt_s,
    )
    _check_settings(template, subjects)
    tell(doubts=(warning for rig in rig_list for warning in rig.warnings))

    if recording is None:
        simulation = run_experiment(template, range(subjects), compute, progress)
    else:
        simulation = _run_with_twin(recording, template, range(subjects), compute, progress)
    return simulation._deliver(out, progress)


def run_experiment(
    template: SubjectJob, numbers: range, compute: Compute, progress: Progress
) -> Simulation:
    """Run a subject like `template` for each number, seeded by its seed and that number."""
    grid = template.conditions
    # Every job trains all the grid's leads, so that a subject's jobs get the same decoder.
    all_leads_s = sorted({condition.lead_s for condition in grid})
    training = replace(template.training, leads_s=all_leads_s)
    jobs = []
    for number in numbers:
        seed = subject_seed(template.seed, number)
        for first in range(0, len(grid), _CONDITIONS_PER_JOB):
            conditions = grid[first : first + _CONDITIONS_PER_JOB]
            jobs.append(replace(template, seed=seed, conditions=conditions, training=training))

    # The results come in the order of the jobs: by subject, and then by condition.
    blocks: list[Block] = []
    for job_blocks in run_jobs(run_subject, jobs, compute, progress, "Simulating subjects"):
        blocks += job_blocks
    by_subject = [blocks[first : first + len(grid)] for first in range(0, len(blocks), len(grid))]
    return Simulation(grid=grid, blocks=by_subject, settings=_settings_row(template, len(numbers)))


def _run_with_twin(
    recording: Recording, template: SubjectJob, numbers: range, compute: Compute, progress: Progress
) -> Simulation:
    """Fit a twin to the recording, and give its neurons to every subject."""
    fitted = likeness(recording, template.training, part_of(progress, 0, 2))
    with_twin = replace(template, twin=fitted.twin, units=len(fitted.twin))
    simulation = run_experiment(with_twin, numbers, compute, part_of(progress, 1, 2))
    settings = {**simulation.settings, "like": fitted.name}
    return replace(simulation, likeness=fitted, settings=settings)


def _list_rigs(rigs: Rig | Sequence[Rig] | None) -> list[Rig]:
    """List the rigs, with one that is given twice taken once."""
    if rigs is None:
        return [Rig(electronics_s=PAPER_ELECTRONICS_S)]
    if isinstance(rigs, Rig):
        return [rigs]
    return list(dict.fromkeys(rigs))


def _as_list(values: float | Sequence[float] | None) -> list[float | None]:
    if values is None or isinstance(values, int | float):
        return [values]
    return list(dict.fromkeys(values)) or [None]


def _list_series(
    rigs: Sequence[Rig],
    controls: Sequence[str],
    gains: Sequence[float | None],
    smoothings_s: Sequence[float | None],
) -> list[Condition]:
    """List every combination of all but the lead. Position control has no gain or smoothing."""
    settings = list(itertools.product(gains, smoothings_s))
    for gain, smoothing_s in settings:
        check_settings(gain, smoothing_s, has_velocity=VELOCITY in controls)
    series = []
    for rig, control in itertools.product(rigs, controls):
        own_settings = settings if control == VELOCITY else [(None, None)]
        series += [Condition(rig, 0.0, control, *each) for each in own_settings]
    return series


def _check_settings(template: SubjectJob, subjects: int) -> None:
    if not 0 <= template.adapt_s <= _LONGEST_ADAPT_S:
        raise InputError(
            f"{option('adapt_s')} must be from 0 to {_LONGEST_ADAPT_S}; got {template.adapt_s:g}."
        )
    as_task(template.task).rules_for(template.axes)  # It refuses axes that the task does not suit.
    check_changes(template.changes, len(template.axes))
    # The layout has at least one lead, so an empty grid means that there is no rig.
    counts = {"subjects": subjects, "reaches": template.reaches, "rigs": len(template.conditions)}
    for name, count in counts.items():
        if count < 1:
            raise InputError(f"The number of {name} must be at least 1.")
    if template.seed < 0:
        raise InputError(f"The seed must be 0 or more; got {template.seed}.")


def _settings_row(template: SubjectJob, subject_count: int) -> Row:
    """Describe an experiment, for the `settings` of `results.json`."""
    return {
        **task_settings(as_task(template.task), template.axes),
        "subjects": subject_count,
        "reaches": template.reaches,
        "seed": template.seed,
        "units": template.units,
        "noise": template.noise,
        "decoder": template.training.name,
        "control": list(dict.fromkeys(condition.control for condition in template.conditions)),
        "history_s": template.training.history_s,
        "alpha": template.training.alpha,
        "stages": template.stages,
        "changes": asdict(template.changes),
        "adapt_s": template.adapt_s,
        "user": asdict(template.user_parameters),
    }
