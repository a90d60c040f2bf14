"""Makes a decoder's thresholds follow the channels of voltage, in any order."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import median

from data.extraction import Extraction


def in_order_of(
    names: Sequence[str], settings: Extraction, threshold_names: Mapping[int, str] | None
) -> Extraction:
    """Give each of the named channels the threshold that was set for its name.

    `threshold_names` names some or all of the thresholds, by their index. If none of those names is
    found, the thresholds stay in their order.
    """
    threshold_names = threshold_names or {}
    noise_of_name = {
        name: settings.noise_uv[index]
        for index, name in threshold_names.items()
        if index < len(settings.noise_uv)
    }
    if noise_of_name.keys().isdisjoint(names) or len(set(names)) < len(names):
        return settings
    is_in_order = threshold_names.items() <= dict(enumerate(names)).items()
    if is_in_order and len(names) == len(settings.noise_uv):
        return settings
    # The decoder reads none of the other channels, so any usual threshold will do for them.
    usual_uv = median(settings.noise_uv)
    return replace(settings, noise_uv=tuple(noise_of_name.get(name, usual_uv) for name in names))
