"""`bmi stream`."""

from typing import Annotated

from typer import Context, Option

from bmi.cli import console, options, parsing


@options.with_groups(options.READING)
def stream(
    context: Context,
    file: options.File,
    name: Annotated[str, Option("--name", metavar="NAME", help="The name of the stream.")],
    kind: Annotated[str, Option(metavar="events|counts", help="What a sample is.")] = "events",
    seconds: options.Seconds = None,
    json: options.Json = False,
    lsl_network: options.LslNetwork = False,
) -> None:
    """Play a recording out as a live LSL stream, once a consumer connects."""
    from bmi.reports.results import to_json
    from bmi.runs.session import stop_on_interrupt
    from data.streams.lsl.sender import Sender

    longest_s = parsing.duration_s(seconds)
    with console.progress(f"Reading {file.name}") as progress:
        recording = parsing.recording(
            file, context.params, require_position=False, keep_spike_times=kind == "events"
        )
        notes = parsing.load_lsl(context.params)
        sender = Sender(recording, name, kind)
        console.tell([*notes, f"{name!r} is up, and starts when a consumer connects."])
        with stop_on_interrupt(sender.stop.set):
            progress("Waiting for a consumer", 0.0)
            sender.wait_for_consumer()
            total_s = min(longest_s, recording.duration_s)
            if not sender.stop.is_set():
                sender.play(longest_s, lambda: progress("Playing", sender.played_s / total_s))
    summary = {"spikes_sent": sender.spikes_sent, "seconds": round(sender.played_s, 2)}
    print(
        to_json(summary)
        if json
        else f"Sent {sender.spikes_sent:,} spikes in {sender.played_s:.1f} s."
    )
