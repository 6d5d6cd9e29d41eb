"""Apache Kafka and InfluxDB on loopback, as the tests start them."""

import tempfile
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from tests.support.servers import Certificate
from tests.support.servers_influx import Influxd
from tests.support.servers_kafka import Kafka
from tests.support.stack import Stack


@contextmanager
def servers(logs=None):
    """Yields a function that makes a `Stack` on them. `logs` is a folder that outlasts the run."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        with Kafka(folder, Certificate(folder)) as kafka, Influxd(folder) as influxd:
            yield partial(Stack, kafka, influxd, logs or folder)
