import pytest

from fitting.cleaning import normal_operation
from monitor.config import Config
from monitor.reading.scada import read_scada
from tests.support.command import SAMPLE


@pytest.fixture(scope="session")
def real_rows():
    """Wind speed and power of a real turbine's normal operation, over five months."""
    with read_scada([SAMPLE], Config().input) as reading:
        rows = reading.frame().filter(turbine="R80711")
    speed_ms, power_kw = rows["wind_speed_ms"].to_numpy(), rows["power_kw"].to_numpy()
    normal = normal_operation(speed_ms, power_kw)
    return speed_ms[normal], power_kw[normal]
