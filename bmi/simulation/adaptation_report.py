"""The parts of `bmi simulate`'s report on twins, changing neurons and recalibration."""

from matplotlib.axes import Axes

from bmi.reports.page import Section
from bmi.reports.plotting import INK, band, picture
from bmi.reports.reaches import metrics_table
from bmi.simulation.likeness import JUDGED_UP_TO_MS, Likeness, largest_gap
from bmi.simulation.subjects import AFTER, BEFORE, RECALIBRATED
from bmi.simulation.tables import SimulationTables


def twin_sentence(likeness: Likeness) -> str:
    return (
        f"On the same movement, the twin's FVAF is within {largest_gap(likeness.rows):.3f} of that "
        f"of {likeness.name} at leads of up to {JUDGED_UP_TO_MS} ms."
    )


def twin_section(likeness: Likeness) -> Section:
    def draw(accuracy: Axes, leads: Axes) -> None:
        band(accuracy, likeness.rows, "lead_ms", "real_fvaf", "recording", color=INK)
        band(accuracy, likeness.rows, "lead_ms", "twin_fvaf", "twin, same movement")
        band(accuracy, likeness.rows, "lead_ms", "twin_task_fvaf", "twin, simulated training")
        accuracy.set(title="(a) Held-out accuracy", xlabel="Lead (ms)", ylabel="FVAF")
        accuracy.legend()
        leads.hist(1000 * likeness.twin.lead_s, [25 * i - 112.5 for i in range(14)], rwidth=0.9)
        leads.set(title="(b) The units' fitted leads", xlabel="Lead (ms)", ylabel="Units")

    text = (
        f"{twin_sentence(likeness)} Its tuning, leads and noise were fitted to the spikes, and not "
        "to this curve. The user is still the standard model."
    )
    caption = (
        "The third curve is what the simulated subjects get: 250 s of reaches on a grid. "
        "Leads are fitted from −100 to 200 ms, so those beyond pile up at the ends."
    )
    return Section("The twin", [text, picture(caption, draw, columns=2)])


def recovery_sentence(simulation: SimulationTables) -> str:
    """For the first rig at its best lead."""
    best = simulation.best(simulation.by_rig()[0])
    times_s = {
        row["stage"]: f"{row['time_to_target_s']:.2f} s"
        for row in simulation.recovery
        if row["condition"] == best.label()
    }
    parts = [f"{times_s[BEFORE]} at first"]
    parts += [f"{times_s[AFTER]} once the neurons have changed"] if AFTER in times_s else []
    if RECALIBRATED in times_s:
        parts.append(
            f"{times_s[RECALIBRATED]} after {simulation.settings['adapt_s']:g} s of recalibration"
        )
    stages = f"{', '.join(parts[:-1])} and {parts[-1]}"
    return f"With {best.label()}, the simulated time to target is {stages}."


def recovery_section(simulation: SimulationTables) -> Section:
    rows, settings = simulation.recovery, simulation.settings
    changes = settings["changes"]
    text = (
        f"{changes['retune']:.0%} of the units change their tuning, {changes['drop_out']:.0%} drop "
        f"out, and all drift by {changes['drift_deg']:g}° in a minute. Scoring starts "
        f"{settings['adapt_s']:g} s later. The other sections show each condition's last stage."
    )
    labels = [f"{row['condition']}: {row['stage']}" for row in rows]
    return Section("Change and recalibration", [text, metrics_table(labels, rows)])
