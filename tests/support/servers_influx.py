"""InfluxDB 1.x on loopback."""

import shutil

from tests.support.processes import Process, free_port, until

_CONFIG = """
reporting-disabled = true
reporting-enabled = false
bind-address = "127.0.0.1:{backup_port}"
[meta]
dir = "{folder}/influx/meta"
[data]
dir = "{folder}/influx/data"
wal-dir = "{folder}/influx/wal"
query-log-enabled = false
[monitor]
store-enabled = false
[http]
bind-address = "127.0.0.1:{port}"
log-enabled = false
"""

_SECURITY = """
max-row-limit = 10
auth-enabled = true
https-enabled = true
https-certificate = "{certificate.public}"
https-private-key = "{certificate.private}"
"""


class Influxd:
    """Given a certificate, it demands TLS and a password, and cuts answers at ten rows."""

    def __init__(self, folder, certificate=None):
        self.folder, self.port = folder, free_port()
        self.url = f"{'https' if certificate else 'http'}://127.0.0.1:{self.port}"
        self._config = folder / "influxdb.conf"
        self._config.write_text(
            _CONFIG.format(folder=folder, port=self.port, backup_port=free_port())
            + (_SECURITY.format(certificate=certificate) if certificate else "")
        )

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.process.kill()
        shutil.rmtree(self.folder / "influx")

    def start(self):
        command = ["influxd", "run", "-config", self._config]
        self.process = Process(command, self.folder / "influxd.log", self.port)
        try:
            until(self.process.listens)
        except BaseException:
            self.process.kill()
            raise
