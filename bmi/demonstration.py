"""The demo: what a lead does on the paper's task, and what it takes to hold a target."""

from collections.abc import Sequence
from dataclasses import dataclass

from bmi.batch.jobs import Compute
from bmi.evaluation import report as offline
from bmi.evaluation.evaluate import Evaluation, evaluate
from bmi.loop.pipeline import Pipeline
from bmi.loop.tasks import Task
from bmi.notices import Progress, part_of, silent, tell
from bmi.reports.page import Page, Section
from bmi.reports.reaches import DEFINITIONS
from bmi.reports.results import Report, check_results_folder
from bmi.rig.settings import Rig
from bmi.rows import Row
from bmi.runs.builder import open_session
from bmi.runs.session import Session
from bmi.runs.settings import Decoding, RunSettings, SessionSettings, WindowSettings
from bmi.simulation import report as online
from bmi.simulation.plots import gain_picture
from bmi.simulation.simulate import PAPER_ELECTRONICS_S, Simulation, run_experiment
from bmi.simulation.subjects import Condition, SubjectJob
from data.storage.files import PathLike
from data.synthetic.recordings import synthesize
from decoders.fitting import Training
from decoders.steering import CONTROLS, POSITION, VELOCITY
from decoders.trained import Decoder

# Smoothing and a slow display, so that the delay, and what a lead does to it, can be seen.
RIG = Rig(filter_s=0.1, buffer_s=0.2, electronics_s=PAPER_ELECTRONICS_S)
# Without slow noise, position control would hold a target far better than it does on real arrays.
_NOISE = "m1"
# As in `simulate` by default.
_SUBJECTS = 8
_REACHES = 110
# Each part in the window lasts for about five reaches.
_PART_S = 12.0
_STAGES = 3

_ABOUT_THE_GRID = (
    "This is the task of Willett et al. 2013, in which a touch is a hit. The decoder gives the "
    "position, and a lead takes away part of the rig's delay."
)
_ABOUT_HOLDING = (
    "Here the cursor must stay on the target for 0.3 s. Slow noise moves a decoded position "
    "itself, so it seldom stays. A decoded velocity is integrated, and the user steers against the "
    "noise. The lead then helps again."
)
_ABOUT_THE_ADVICE = (
    "It is read from one recording, before any reach is tried. A longer lead would remove more "
    "delay, but adds bias and noise."
)


@dataclass(frozen=True, eq=False)
class DemoResults:
    # By their kind of control.
    decoders: dict[str, Decoder]
    evaluation: Evaluation
    # Position control with no lead, and with the lead that the evaluation advises.
    grid: Simulation
    # Position control at its advised lead, and velocity control without and with its own.
    center_out: Simulation


def demo(
    *, window: bool = False, out: PathLike | None = None, progress: Progress = silent
) -> Report:
    """Try a lead in closed loop on simulated neurons that are as noisy as a real array.

    On the grid task, position control is played without and with the advised lead. In center-out,
    which has a hold, it is then set beside velocity control.

    Parameters
    ----------
    window : bool, default False
        Whether to play the three conditions of center-out in a window afterwards.
    out : path, optional
        The folder for `report.html`, `results.json` and the tables.
    progress : callable, optional
        Called with a description of the activity, and the share that is done.

    Returns
    -------
    Result
        The tables `accuracy`, `delay` and `recommendations` of the evaluation, the `conditions` on
        the grid, and those of `center_out`.

    Raises
    ------
    InputError
        If `out` holds files of something else.

    Examples
    --------
    >>> import bmi
    >>> frames = bmi.demo().frames
    >>> without_lead_s, with_lead_s = frames["conditions"]["time_to_target_s"]
    >>> with_lead_s < without_lead_s
    True
    >>> position, velocity, velocity_with_lead = frames["center_out"]["success_rate"]
    >>> position < 0.8 < velocity_with_lead
    True
    """
    check_results_folder(out, "demo")
    results = compute(progress)
    report = demo_report(results)._deliver(out, progress)
    if window:
        progress("", 1.0)
        show(results)
    return report


def compute(progress: Progress) -> DemoResults:
    """Evaluate and simulate. All but the rig and the noise is as a user gets it with no options."""
    recording = synthesize(noise=_NOISE)
    evaluation = evaluate(recording, rigs=RIG, task="grid", progress=part_of(progress, 0, _STAGES))
    grid_lead_s = (evaluation.recommendations[0]["lead_ms"] or 0) / 1000
    on_grid = [Condition(RIG, 0.0), Condition(RIG, grid_lead_s)]

    decoders = {control: Training(control=control).fit(recording) for control in CONTROLS}
    leads_s = {control: Pipeline(decoder, RIG).lead_s for control, decoder in decoders.items()}
    in_center_out = [
        Condition(RIG, leads_s[POSITION]),
        Condition(RIG, 0.0, VELOCITY),
        Condition(RIG, leads_s[VELOCITY], VELOCITY),
    ]
    return DemoResults(
        decoders=decoders,
        evaluation=evaluation,
        grid=_simulate("grid", on_grid, part_of(progress, 1, _STAGES)),
        center_out=_simulate("center-out", in_center_out, part_of(progress, 2, _STAGES)),
    )


def _simulate(task: str, conditions: Sequence[Condition], progress: Progress) -> Simulation:
    distinct = list(dict.fromkeys(conditions))
    template = SubjectJob(seed=0, conditions=distinct, task=task, reaches=_REACHES, noise=_NOISE)
    return run_experiment(template, range(_SUBJECTS), Compute(), progress)


def demo_report(results: DemoResults) -> Report:
    evaluation = results.evaluation
    grid = results.grid
    center_out = results.center_out
    study = evaluation.studies[0]
    position, *velocity = center_out.conditions
    findings = [
        online.advice(grid, 0).replace("With", "On the grid, with", 1),
        f"In center-out, position control holds {position['success_rate']:.0%} of the targets, and "
        f"velocity control {velocity[-1]['success_rate']:.0%}. Its lead takes the time to target "
        f"from {velocity[0]['time_to_target_s']:.2f} to {velocity[-1]['time_to_target_s']:.2f} s.",
    ]
    sections = [
        Section(
            "The paper's result: a lead on the grid",
            [_ABOUT_THE_GRID, gain_picture(grid, grid.grid), online.conditions_table(grid)],
        ),
        Section(
            "What holds a target: velocity control in center-out",
            [
                _ABOUT_HOLDING,
                gain_picture(center_out, center_out.grid),
                online.conditions_table(center_out),
            ],
        ),
        Section("Where the grid's lead comes from", [offline.advice(study, 0), _ABOUT_THE_ADVICE]),
        *offline.study_sections(study, named=False),
        Section("Settings", [online.describe(grid.settings), DEFINITIONS, online.CAVEAT]),
    ]
    page = Page(
        title="leadbmi demo (simulated)",
        headline=" ".join(findings),
        warnings=[],
        sections=sections,
    )
    tables: dict[str, Sequence[Row]] = {
        "accuracy": evaluation.accuracy,
        "delay": evaluation.delay,
        "recommendations": evaluation.recommendations,
        "conditions": grid.conditions,
        "center_out": center_out.conditions,
    }
    details = {"settings": grid.settings}
    return Report(command="demo", page=page, tables=tables, details=details, lines=findings)


def show(results: DemoResults, part_s: float = _PART_S) -> None:
    """Play each condition of center-out in one window, with the same user and rig."""
    from bmi.runs.screen import has_display

    if not has_display():
        tell(["There is no display, so the window is skipped."])
        return
    # These are built first, so that the window does not stand still while a gain is advised.
    pipelines = [
        Pipeline(results.decoders[condition.control], RIG, condition.lead_s)
        for condition in results.center_out.grid
    ]
    settings = SessionSettings(source="sim", task=Task(), window=WindowSettings())
    control = Decoding(decoder=results.decoders[POSITION], rig=RIG)
    with open_session(settings, control) as session:
        session.conduct(lambda: _play_parts(session, pipelines, part_s))


def _play_parts(session: Session, pipelines: Sequence[Pipeline], part_s: float) -> None:
    for number, pipeline in enumerate(pipelines, start=1):
        lead = f"a lead of {pipeline.lead_s * 1000:g} ms" if pipeline.lead_s else "no lead"
        session.set_caption(
            f"Part {number} of {len(pipelines)}: a simulated user, {pipeline.decoder.control} "
            f"control, {pipeline.delay_s * 1000:.0f} ms of delay, {lead}."
        )
        source = session.source_for(pipeline, session.settings.seed)
        session.play(pipeline, source, RunSettings(task=session.task, seconds=part_s))
