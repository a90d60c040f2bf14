"""The call `evaluate`: how far ahead a recording can be decoded, and which lead suits a rig."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, cast

from arm.checks import SettingError
from bmi.batch.jobs import Compute, finish_jobs
from bmi.evaluation.across_days import NOT_ADAPTED, EarlierDecoder, study_later_day
from bmi.evaluation.jobs import StoredRecording, StudyJob
from bmi.evaluation.report import evaluation_report
from bmi.evaluation.study import Study, StudySettings, study
from bmi.evaluation.tables import EvaluationTables
from bmi.loop.fusion_weight import needs_weight
from bmi.loop.tasks import TaskLike, as_task
from bmi.loop.velocity import check_settings
from bmi.loop.velocity_rule import Given
from bmi.notices import Progress, silent, tell
from bmi.reports.results import Report, Result, check_results_folder
from bmi.rig.settings import Rig, check_distinct
from bmi.rows import Row
from bmi.training import as_days
from data.errors import InputError
from data.naming import option
from data.readers.options import Reading
from data.recording import Recording
from data.storage.files import PathLike
from decoders.days import KINDS, check_adapting
from decoders.fitting import Training
from decoders.kinds import DECODERS
from decoders.own import Learner
from decoders.steering import POSITION, VELOCITY, list_controls
from decoders.store import as_decoder, is_decoder_file
from decoders.trained import Decoder
from task.rules import DEFAULT_TASK

# The delays of the smoothing filters that Willett et al. 2013 compare offline.
PAPER_FILTERS_MS = (0, 100, 200)

Source = Recording | PathLike
Earlier = Decoder | Source | Iterable[Source]


class Evaluation(EvaluationTables, Result):
    """Holds what `evaluate` found. It is returned by that call, and seldom built by hand.

    The tables, such as `accuracy`, `delay` and `recommendations`, are lists of dicts with the keys
    of `results.json`. NaN means undefined, and `X_low` and `X_high` bound the 95% interval of `X`.

    Parameters
    ----------
    studies : sequence of Study
        The results of each recording and decoder, from which the tables are made.
    settings : dict
        The settings of the call, as `results.json` has them.
    failures : sequence of dict, default ()
        The `recording`, `decoder`, `control` and `error` of each study that could not be made.

    Examples
    --------
    >>> import bmi
    >>> recording = bmi.synthesize(units=30, seconds=60)
    >>> evaluation = bmi.evaluate(recording, rigs=bmi.Rig(), leads_s=[0, 0.1], folds=3)
    >>> evaluation.recording_names
    ['synthetic-0']
    >>> [(row["decoder"], row["lead_ms"]) for row in evaluation.accuracy]
    [('ridge', 0), ('ridge', 100)]
    """

    def report(self) -> Report:
        """Build the report on this evaluation.

        Returns
        -------
        Report
            The page, the tables and the lines of text that `bmi evaluate` gives.
        """
        return evaluation_report(self)


def evaluate(
    recordings: Source | Iterable[Source],
    *,
    rigs: Rig | Sequence[Rig] | None = None,
    decoder: str | Learner | Iterable[str | Learner] = "ridge",
    leads_s: Sequence[float] | None = None,
    history_s: float | None = None,
    alpha: float | str = "paper",
    folds: int = 10,
    task: TaskLike = DEFAULT_TASK,
    axes: Sequence[str | int] | None = None,
    seed: int = 0,
    robust: bool | None = None,
    control: str | Sequence[str] | None = None,
    gain: float | None = None,
    smoothing_s: float | None = None,
    trained_on: Decoder | Source | Iterable[Source] | None = None,
    adapt: str = "none",
    adapt_s: float = 120.0,
    workers: int | None = None,
    scheduler: str | None = None,
    keep: PathLike | None = None,
    reading: Reading | None = None,
    out: PathLike | None = None,
    progress: Progress = silent,
) -> Evaluation:
    """Cross-validate decoders, drive each rig with their held-out output, and recommend a lead.

    The rigs are simulated, and the loop is open: recorded spikes do not react to the cursor. To
    try a lead in closed loop, use `simulate`.

    Parameters
    ----------
    recordings : Recording or path, or an iterable of them
        Each is evaluated on its own, and several are also pooled. Of several, one that cannot be
        used gets a warning and a row in the result's `failures`.
    rigs : Rig or sequence of Rig, optional
        The rigs to drive. By default they are PD control with filters of 0, 100 and 200 ms.
    decoder : str or Learner, or an iterable of them, default "ridge"
        "ridge", "kalman", "mlp", or a learner or scikit-learn regressor of your own. Several are
        compared on the same folds.
    leads_s : sequence of float, optional
        The leads to try, in seconds. Each is a whole number of bins, 0 or more. By default they
        are 0 to 0.5 s in steps of 0.05, moved to the nearest bins.
    history_s : float, optional
        How much of the past the decoder reads, in seconds: one bin or more, in whole bins. By
        default it is 1 s, or 0.4 s for velocity.
    alpha : float or str, default "paper"
        The ridge penalty: a number, "paper" for the rule of Willett et al. 2013, or "auto" to
        choose it by cross-validation inside the training rows.
    folds : int, default 10
        The number of contiguous folds, 2 or more.
    task : str, Task or OwnTask, default "center-out"
        The task for which the lead is recommended: "center-out", "grid", "random-target",
        "pursuit", a `Task` with its settings, or one of your own.
    axes : sequence of str or int, optional
        The axes of the position to decode and score, by name or by place from 0. By default it is
        all. With `trained_on`, they are the earlier decoder's.
    seed : int, default 0
        The seed of a decoder whose training is random.
    robust : bool, optional
        Whether the decoders blank bursts and wild channels, as those from `train` do. By default
        they do so only with `trained_on`.
    control : {"position", "velocity"} or a sequence of them, optional
        What is decoded. By default it is the position, or that of a decoder in `trained_on`. Where
        position control would miss targets, the report says if velocity control would do better.
    gain : float, optional
        A gain to advise the rest of velocity control for, above 0 and up to 10.
    smoothing_s : float, optional
        The same for its smoothing, from 0 to 2 s. By default both are advised with the lead.
    trained_on : Decoder, Recording or path, or an iterable of recordings, optional
        A decoder or its file, or earlier days to train one on. That decoder is then scored on the
        `recordings`, in place of a cross-validated one.
    adapt : str, default "none"
        How that decoder is adapted to each recording before it drives the rigs: "none",
        "unlabelled" or "labelled". The result's `adaptation` compares all three in any case.
    adapt_s : float, default 120.0
        With `trained_on`, this many seconds at the start of each recording are for adapting, and
        are not scored. It is 15 or more.
    workers : int, optional
        The number of processes that share the recordings and decoders, 1 or more. By default there
        is one for each core. The results do not depend on it.
    scheduler : str, optional
        The address of a Dask scheduler, whose cluster then does the work.
    keep : path, optional
        A folder for finished pieces of work, from which an interrupted call goes on. By default
        they are kept inside `out`.
    reading : Reading, optional
        How to read the recordings that are given as paths.
    out : path, optional
        A folder for `report.html`, `results.json` and the tables as CSV.
    progress : callable, optional
        Is called with what is being done, and the share of the work that is finished, from 0 to 1.

    Returns
    -------
    Evaluation
        The accuracy at each lead, the delay of each rig at each lead, and the recommended leads.

    Raises
    ------
    InputError
        If a setting is invalid, if no recording can be evaluated, or if `out` holds results that
        another command wrote.

    Examples
    --------
    A lead takes away part of the delay of a rig with a 100 ms filter:

    >>> import bmi
    >>> recording = bmi.synthesize(units=30, seconds=60)
    >>> rig = bmi.Rig(filter_s=0.1)
    >>> evaluation = bmi.evaluate(recording, rigs=rig, leads_s=[0, 0.2], folds=3)
    >>> no_lead, with_lead = evaluation.delay
    >>> no_lead["effective_delay_ms"] - with_lead["effective_delay_ms"] > 100
    True
    >>> evaluation.recommendations[0]["lead_ms"]
    200
    """
    check_results_folder(out, "evaluate")
    task = as_task(task)  # An unknown task is refused before any work is done.
    rig_list = _list_rigs(rigs)
    recording_list = _list_recordings(recordings, reading)
    check_distinct(rig_list)
    if robust is None:
        robust = trained_on is not None
    trained_on = _as_earlier(trained_on)
    controls = _controls(control, trained_on)
    check_settings(gain, smoothing_s, has_velocity=VELOCITY in controls)
    trainings = [
        Training(
            decoder=each,
            leads_s=leads_s,
            history_s=history_s,
            alpha=alpha,
            seed=seed,
            robust=robust,
            control=each_control,
        )
        for each_control in controls
        for each in _list_decoders(decoder)
    ]
    _check_names_differ(trainings)
    if not (recording_list and rig_list and trainings):
        raise InputError("There is nothing to evaluate. Give a recording, a decoder and a rig.")
    _check_adapt(adapt, adapt_s, has_earlier_day=trained_on is not None)

    settings: dict[str, object] = {
        "folds": folds,
        "alpha": alpha,
        "seed": seed,
        "task": task.kind,
        "robust": robust,
    }
    settings["task_settings"] = task.stored()
    if trained_on is None:
        candidates = [_Candidate(training) for training in trainings]
    else:
        progress("Training", 0.0)
        candidates = _earlier_candidates(
            trained_on,
            trainings,
            rigs=rig_list,
            reading=reading,
            axes=axes,
            adapt=adapt,
            adapt_s=adapt_s,
        )
        earlier = candidates[0].earlier
        assert earlier is not None
        settings.update(trained_on=earlier.decoder.trained_on, adapt=adapt, adapt_s=adapt_s)
        if axes is not None:  # A later day may have other axes in those places.
            axes = earlier.decoder.axis_names

    jobs = []
    names = distinct_names([recording.name for recording in recording_list])
    for recording, name in zip(recording_list, names, strict=True):
        for candidate in candidates:
            study_settings = StudySettings(
                training=candidate.training,
                fold_count=folds,
                rigs=rig_list,
                task=task,
                given=Given(gain=gain, smoothing_s=smoothing_s),
            )
            jobs.append(
                StudyJob(recording, name, study_settings, earlier=candidate.earlier, axes=axes)
            )

    tell(doubts=(warning for rig in rig_list for warning in rig.warnings))
    compute = Compute(workers=workers, scheduler=scheduler, keep=keep).beside(out)
    studies, failures = _run_jobs(jobs, compute, progress)
    return Evaluation(studies, settings, failures)._deliver(out, progress)


def distinct_names(names: Sequence[str]) -> list[str]:
    """Add its place in the list to each name that repeats, so that results tell them apart."""
    occurrences = Counter(names)
    return [
        f"{name} ({place})" if occurrences[name] > 1 else name
        for place, name in enumerate(names, start=1)
    ]


class _Candidate(NamedTuple):
    """One decoder to evaluate on every recording."""

    training: Training
    # Its trained form, if it comes from an earlier day.
    earlier: EarlierDecoder | None = None


def _list_rigs(rigs: Rig | Sequence[Rig] | None) -> list[Rig]:
    if rigs is None:
        return [Rig(filter_s=delay_ms / 1000) for delay_ms in PAPER_FILTERS_MS]
    if isinstance(rigs, Rig):
        return [rigs]
    return list(rigs)


def _list_recordings(
    recordings: Source | Iterable[Source], reading: Reading | None
) -> list[Recording | StoredRecording]:
    if isinstance(recordings, Recording | str | os.PathLike):
        recordings = [recordings]
    listed: list[Recording | StoredRecording] = []
    for source in recordings:
        if isinstance(source, str | os.PathLike):
            listed.append(StoredRecording(Path(source).absolute(), reading or Reading()))
        else:
            listed.append(source)
    return listed


def _list_decoders(decoders: str | Learner | Iterable[str | Learner]) -> list[str | Learner]:
    """List the decoders, with a name or an object that is given twice taken once."""
    # A scikit-learn pipeline or ensemble can be iterated over too, and is still one decoder.
    if isinstance(decoders, str) or hasattr(decoders, "fit") or not isinstance(decoders, Iterable):
        return [cast(str | Learner, decoders)]
    distinct: dict[str | int, str | Learner] = {}
    for decoder in decoders:
        identity = decoder if isinstance(decoder, str) else id(decoder)
        distinct[identity] = decoder
    return list(distinct.values())


def _check_names_differ(trainings: Sequence[Training]) -> None:
    if len({(training.name, training.control) for training in trainings}) < len(trainings):
        raise InputError(
            "Two decoders have the same name. Tell them apart with bmi.Regressor(estimator, name), "
            "or a `name` attribute."
        )


def _check_adapt(adapt: str, adapt_s: float, has_earlier_day: bool) -> None:
    if has_earlier_day:
        # Every kind of adapting is scored, so the time must suffice even with "none".
        kind = KINDS[0] if adapt == NOT_ADAPTED else adapt
        check_adapting(kind, adapt_s)
    elif adapt != NOT_ADAPTED:
        raise InputError(
            f"{option('adapt')} carries a decoder over from another day. Name it with "
            f"{option('trained_on')}."
        )


def _as_earlier(trained_on: Earlier | None) -> Earlier | None:
    """Load `trained_on` if it names a decoder's file."""
    # The command line gives a list even for one file.
    if isinstance(trained_on, list | tuple) and len(trained_on) == 1:
        trained_on = trained_on[0]
    if isinstance(trained_on, str | os.PathLike) and is_decoder_file(Path(trained_on)):
        return as_decoder(trained_on)
    return trained_on


def _controls(asked: str | Sequence[str] | None, trained_on: Earlier | None) -> list[str]:
    if not isinstance(trained_on, Decoder):
        return list_controls(POSITION if asked is None else asked)
    if asked is not None and list_controls(asked) != [trained_on.control]:
        raise InputError(
            f"The decoder of {option('trained_on')} is one of {trained_on.control}. Leave out "
            f"{option('control')}."
        )
    return [trained_on.control]


def _earlier_candidates(
    trained_on: Earlier,
    trainings: Sequence[Training],
    *,
    rigs: Sequence[Rig],
    reading: Reading | None,
    axes: Sequence[str | int] | None,
    adapt: str,
    adapt_s: float,
) -> list[_Candidate]:
    """Take the decoder that `trained_on` names, or train each decoder on the days that it names."""
    if isinstance(trained_on, Decoder):
        if axes is not None:
            trained_on = trained_on.with_axes(axes)
        # The fresh decoder that it is compared with is of the same kind, if that is one of ours.
        training = trainings[0]
        if trained_on.kind in DECODERS:
            training = replace(training, decoder=trained_on.kind)
        earlier = EarlierDecoder(decoder=trained_on, adapt=adapt, adapt_s=adapt_s)
        return [_Candidate(training, earlier)]

    days = as_days(trained_on, trainings[-1].reading(reading), axes)
    started = days.started.timestamp() if days.started else None
    needs_held_out_predictions = any(needs_weight(rig) for rig in rigs)
    candidates = []
    for training in trainings:
        decoder = training.fit(
            days, rehearsal=needs_held_out_predictions or training.control == VELOCITY
        )
        earlier = EarlierDecoder(decoder=decoder, adapt=adapt, adapt_s=adapt_s, started=started)
        candidates.append(_Candidate(training, earlier))
    return candidates


def _run_job(job: StudyJob, progress: Progress = silent) -> Study:
    recording = job.load_recording()
    if job.earlier:
        return study_later_day(recording, job.earlier, job.settings, progress)
    return study(recording, job.settings, progress)


def _run_jobs(
    jobs: list[StudyJob], compute: Compute, progress: Progress
) -> tuple[list[Study], list[Row]]:
    """Return the studies, and a row for each failure. If all fail, the first error is raised."""
    if len(jobs) == 1 and not compute.scheduler:
        # In this process, the job may use every core and show its own steps.
        return [_run_job(jobs[0], progress)], []

    outcomes = dict(finish_jobs(_run_job, jobs, compute, progress, "Evaluating"))
    studies = []
    errors = []
    failures: list[Row] = []
    for index, job in enumerate(jobs):
        outcome = outcomes[index]
        if isinstance(outcome, Study):
            studies.append(outcome)
        else:
            errors.append(outcome)
            failures.append(_failure_row(job, outcome))
    if not studies:
        raise errors[0]
    return studies, failures


def _failure_row(job: StudyJob, error: Exception) -> Row:
    # Our own messages are written for the user. Any other needs its type to make sense.
    is_ours = isinstance(error, InputError | SettingError)
    message = str(error) if is_ours else f"{type(error).__name__}: {error}"
    training = job.settings.training
    return {
        "recording": job.name,
        "decoder": training.name,
        "control": training.control,
        "error": message,
    }
