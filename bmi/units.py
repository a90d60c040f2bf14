"""Seconds inside, milliseconds in results."""


def milliseconds(seconds: float) -> float:
    """Free of rounding dust, and an int where it is whole, so that scripts can match on it."""
    value = round(float(seconds) * 1000, 6)
    return int(value) if value.is_integer() else value
