"""Writes a measured rig as a rig file, which the other commands can take."""

from bmi.measuring.findings import Findings
from bmi.rig.file import FORMAT_VERSION

RIG_FILE_NAME = "rig.toml"


def rig_file_text(findings: Findings) -> str:
    """Give the TOML of the measured dead time and lag, with any doubt about them as a comment."""
    dynamics = findings.dynamics
    # Every command that takes a rig holds its commands for a bin, so a hold that was measured is
    # taken out: from the dead time, and from the lag if the dead time is too short.
    remainder_s = dynamics.dead_time_s - findings.signals.hold_s
    dead_time_s = max(remainder_s, 0)
    lag_s = max(dynamics.lag_s + min(remainder_s, 0), 0)

    lines = ["# A measured rig. It stands for everything from the command to the response."]
    if not findings.row["reliable"]:
        lines.append(f"# {findings.row['reason']}")
    lines.append(f"format_version = {FORMAT_VERSION}")
    lines.append(f"dead_time_ms = {1000 * dead_time_s:.1f}")
    lines.append(f"lag_ms = {1000 * lag_s:.1f}")
    if dynamics.damping is not None:
        lines.append(f"damping = {dynamics.damping:.3f}")
    # The measurement includes the electronics, for which `simulate` would add its default.
    lines.append("electronics_ms = 0")
    return "\n".join(lines) + "\n"
