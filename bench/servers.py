"""The servers under test. Each allows an address 30 posts in 10 minutes, and runs on core 0."""

import json
import os
import socket
import subprocess
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Self

ROOT = Path(__file__).resolve().parent.parent
FORMGATE = Path(os.environ.get("FORMGATE_BIN", ROOT / "target/release/formgate")).resolve()


class Server:
    name: str

    def __enter__(self) -> Self:
        # Under target/, since /tmp can be memory, where a commit costs nothing.
        self.temporary = tempfile.TemporaryDirectory(dir=ROOT / "target")
        self.directory = directory = Path(self.temporary.name)
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port: int = probe.getsockname()[1]
        log = (directory / "log").open("w")
        command = ["taskset", "-c", "0", *self.prepare()]
        self.process = subprocess.Popen(command, cwd=directory, stdout=log, stderr=log)
        for _ in range(200):
            if self.is_ready():
                return self
            time.sleep(0.05)
        self.stop()
        raise RuntimeError(f"{self.name} did not start: {(directory / 'log').read_text()}")

    def __exit__(self, *_: object) -> None:
        self.stop()
        self.temporary.cleanup()

    def prepare(self) -> list[str]:
        """Writes the config, and gives the command."""
        raise NotImplementedError

    def is_ready(self) -> bool:
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def processes(self) -> list[str]:
        return [str(self.process.pid)]

    def stored(self) -> Counter[str] | None:
        """How many requests are on record, by decision, if the server keeps records."""
        return None

    def cpu_seconds(self) -> float:
        """In user space and in the kernel, with that of children that have ended."""
        stats = [Path(f"/proc/{pid}/stat").read_text() for pid in self.processes()]
        ticks = sum(int(field) for stat in stats for field in stat.rsplit(")", 1)[1].split()[11:15])
        return ticks / os.sysconf("SC_CLK_TCK")

    def peak_mib(self) -> float:
        return self._mib("VmHWM:")

    def resident_mib(self) -> float:
        return self._mib("VmRSS:")

    def _mib(self, name: str) -> float:
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.split(name)[1].split()[0]) / 1024

    def stop(self) -> None:
        self.process.terminate()
        self.process.wait()


class Formgate(Server):
    name = "formgate"

    def __init__(self, settings: str = "") -> None:
        """`settings` continue the table [server]."""
        self.settings = settings

    def prepare(self) -> list[str]:
        (self.directory / "formgate.toml").write_text(f"""
            [server]
            listen = "127.0.0.1:{self.port}"
            trusted_proxies = ["127.0.0.1"]
            {self.settings}
            [forms.contact]
            token = "optional"
        """)
        return [str(FORMGATE), "serve"]

    def stored(self) -> Counter[str]:
        counts: Counter[str] = Counter()
        command = [FORMGATE, "export"]
        with subprocess.Popen(command, cwd=self.directory, stdout=subprocess.PIPE) as export:
            for record in map(json.loads, export.stdout or []):
                counts[record["decision"]] += record["count"]
        return counts


class Express(Server):
    name = "Express"

    def prepare(self) -> list[str]:
        return [
            "env",
            "NODE_ENV=production",
            "node",
            str(ROOT / "bench/express.js"),
            str(self.port),
        ]


class Nginx(Server):
    name = "nginx"

    def prepare(self) -> list[str]:
        kinds = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        temporary = " ".join(f"{kind}_temp_path {kind};" for kind in kinds)
        # A bare `return` would answer before the limiter runs; `try_files` comes after it.
        (self.directory / "nginx.conf").write_text(f"""
            daemon off; master_process off; pid nginx.pid; error_log stderr crit;
            events {{}}
            http {{
                access_log off; keepalive_requests 100000000; {temporary}
                set_real_ip_from 127.0.0.1; real_ip_header X-Forwarded-For;
                limit_req_zone $binary_remote_addr zone=posts:32m rate=3r/m;
                limit_req_status 429;
                server {{
                    listen 127.0.0.1:{self.port};
                    location / {{ limit_req zone=posts burst=29 nodelay; try_files /none =204; }}
                }}
            }}
        """)
        return ["nginx", "-p", str(self.directory), "-c", "nginx.conf", "-e", "stderr"]
