"""The parts of `bmi simulate`'s report on twins, changing neurons and recalibration."""

from matplotlib.axes import Axes

from bmi.reports.page import Section
from bmi.reports.plotting import INK, band, picture
from bmi.reports.reaches import metrics_table
from bmi.simulation.likeness import JUDGED_UP_TO_MS, Likeness, largest_gap
from bmi.simulation.subjects import AFTER, BEFORE, RECALIBRATED
from bmi.simulation.tables import SimulationTables
from bmi.simulation.wording import amount

# One bar is centred on each lead that a twin's unit may have: −100 to 200 ms, in steps of 25.
_LEAD_BAR_EDGES_MS = [lead_ms - 12.5 for lead_ms in range(-100, 226, 25)]


def twin_sentence(likeness: Likeness) -> str:
    """Say how close the twin's accuracy is to the recording's."""
    return (
        f"On the same movement, the twin's FVAF is within {largest_gap(likeness.rows):.3f} of that "
        f"of {likeness.name} at leads of up to {JUDGED_UP_TO_MS} ms."
    )


def twin_section(likeness: Likeness) -> Section:
    """Build the section that shows the twin's accuracy and its units' leads."""

    def draw(accuracy: Axes, unit_leads: Axes) -> None:
        band(accuracy, likeness.rows, "lead_ms", "real_fvaf", "recording", color=INK)
        band(accuracy, likeness.rows, "lead_ms", "twin_fvaf", "twin, same movement")
        band(accuracy, likeness.rows, "lead_ms", "twin_task_fvaf", "twin, simulated training")
        accuracy.set(title="(a) Held-out accuracy", xlabel="Lead (ms)", ylabel="FVAF")
        accuracy.legend()
        unit_leads.hist(1000 * likeness.twin.lead_s, bins=_LEAD_BAR_EDGES_MS, rwidth=0.9)
        unit_leads.set(title="(b) The units' fitted leads", xlabel="Lead (ms)", ylabel="Units")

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
    """Give the task's metric at each stage, for the first rig at its best lead."""
    first_rig_conditions = simulation.by_rig()[0]
    label = simulation.best(first_rig_conditions).label()
    wording_by_stage = {
        BEFORE: "at first",
        AFTER: "once the neurons have changed",
        RECALIBRATED: f"after {simulation.settings['adapt_s']:g} s of recalibration",
    }
    *earlier_stages, last_stage = [
        f"{amount(row, simulation.metric)} {wording_by_stage[row['stage']]}"
        for row in simulation.recovery
        if row["condition"] == label
    ]
    return (
        f"With {label}, the simulated {simulation.metric.name} is {', '.join(earlier_stages)} "
        f"and {last_stage}."
    )


def recovery_section(simulation: SimulationTables) -> Section:
    """Build the section that lists every condition at each stage."""
    changes = simulation.settings["changes"]
    text = (
        f"{changes['retune']:.0%} of the units change their tuning, {changes['drop_out']:.0%} drop "
        f"out, and all drift by {changes['drift_deg']:g}° in a minute. Scoring starts "
        f"{simulation.settings['adapt_s']:g} s later. The other sections show each condition's "
        "last stage."
    )
    labels = [f"{row['condition']}: {row['stage']}" for row in simulation.recovery]
    return Section("Change and recalibration", [text, metrics_table(labels, simulation.recovery)])
