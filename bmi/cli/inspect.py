"""`bmi inspect`."""

from collections.abc import Iterator
from typing import Any

from typer import Context

from bmi.cli import console, options, parsing

_MOST_LISTED = 15


@options.with_groups(options.READING)
def inspect(
    context: Context,
    file: options.File,
    json: options.Json = False,
) -> None:
    """Say what a file holds, what would be used and what looks wrong."""
    with console.progress(f"Reading {file.name}"):
        from bmi.recordings.inspection import inspect_file
        from bmi.reports.results import to_json

        found = inspect_file(
            file, lambda needed: parsing.recording(file, context.params, require_position=needed)
        )
    print(to_json(found) if json else "\n".join(_lines(found)))


def _lines(found: dict[str, Any]) -> Iterator[str]:
    yield f"{found['file']}: {found['format']}"
    if "decoder" in found:
        yield from (f"  {name}: {value}" for name, value in found["decoder"].items())
        return
    for title, key in (("Spikes", "spikes"), ("Possible positions", "positions")):
        yield from _listed(title, [f"{item['name']} ({item['summary']})" for item in found[key]])
    if found["others"]:
        yield from _listed("Also", found["others"])
    if used := found["recording"]:
        yield "Would be used:"
        yield (
            f"  {used['units']} {'simulated ' * used['simulated']}units, "
            f"{used['spikes']:,} spikes, {used['mean_rate_hz']:.1f} spikes/s each"
        )
        yield (
            f"  {used['duration_s']:,.1f} s in {used['segments']:,} segment(s): {used['bins']:,} "
            f"bins of {used['bin_ms']:g} ms, {used['usable_share']:.1%} usable by default"
        )
        if used["axes"]:
            size = " × ".join(f"{100 * extent_m:.1f}" for extent_m in used["range_m"])
            yield f"  Position in {', '.join(used['axes'])} over {size} cm"
            yield f"  {used['targets'] or 'No'} targets"
    yield from (f"  {note}" for note in found["notes"])
    yield from (f"Warning: {warning}" for warning in found["warnings"])
    yield from (f"Cannot be trained on: {problem}" for problem in found["problems"])


def _listed(title: str, items: list[str]) -> Iterator[str]:
    yield f"{title}:" if items else f"{title}: none"
    yield from (f"  {item}" for item in items[:_MOST_LISTED])
    if len(items) > _MOST_LISTED:
        yield f"  and {len(items) - _MOST_LISTED} more, which --json lists"
