"""When a loss makes an alert critical."""

CRITICAL_FULL_LOAD_H = 3.0


def is_costly(lost_kwh: float, full_kw: float) -> bool:
    """Measured in hours at full power, so that it means the same for any size of turbine."""
    return lost_kwh > CRITICAL_FULL_LOAD_H * full_kw > 0
