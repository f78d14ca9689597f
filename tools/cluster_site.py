"""A cluster on one machine: hosts in network namespaces, and a Slurm that listens only inside one of them."""

import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

_SLURM_CONF = """\
ClusterName=check
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
TmpFS={folder}
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SchedulerParameters=sched_interval=2,batch_sched_delay=0
SlurmdParameters=config_overrides
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=10000
PartitionName=all Nodes=ALL Default=YES
"""


def require(condition: object, problem: str) -> None:
    if not condition:
        sys.exit(f"error: {problem}")


def wait_for(what: str, has_happened: Callable[[], object], seconds: float = 300) -> None:
    end = time.monotonic() + seconds
    while not has_happened():
        require(time.monotonic() < end, f"waited {seconds} s in vain for {what}")
        time.sleep(0.1)


def ip(*words: str) -> str:
    return subprocess.run(["ip", *words], check=True, stdout=subprocess.PIPE, text=True).stdout


@dataclass(frozen=True)
class Host:
    """A network namespace, whose commands run in `folder`."""

    name: str
    folder: Path
    environment: dict[str, str]

    def start(self, script: str, **streams: object) -> subprocess.Popen:
        command = ["ip", "netns", "exec", self.name, "bash", "-ec", script]
        streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT} | streams
        return subprocess.Popen(command, cwd=self.folder, env=self.environment, text=True, **streams)

    def call(self, script: str, may_fail: bool = False) -> str:
        process = self.start(script)
        printed = process.communicate(timeout=600)[0]
        require(may_fail or process.returncode == 0, f"{script} failed:\n{printed}")
        return printed


@contextmanager
def host(role: str, folder: Path, environment: dict[str, str]) -> Iterator[Host]:
    """It has only a loopback at first. All processes in it were started here, and end with it."""
    name = f"grace-{os.getpid()}-{role}"

    def is_emptied() -> bool:
        for process in (processes := ip("netns", "pids", name).split()):
            with suppress(ProcessLookupError):
                os.kill(int(process), signal.SIGKILL)
        return not processes

    ip("netns", "add", name)
    try:
        ip("-n", name, "link", "set", "lo", "up")
        yield Host(name, folder, environment)
    finally:
        wait_for(f"the processes of {name} to end", is_emptied, 30)
        ip("netns", "delete", name)


def start_slurm(node: Host) -> None:
    """With the default `MpiDefault=none`, and the file that `SLURM_CONF` names."""
    conf = Path(node.environment["SLURM_CONF"])
    folder = conf.parent
    (folder / "spool").mkdir(parents=True)
    (folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")  # none is used, but slurmd would look for one
    conf.write_text(_SLURM_CONF.format(host=socket.gethostname().split(".")[0], folder=folder))
    ip("-n", node.name, "address", "add", "127.0.0.2/8", "dev", "lo")  # or getaddrinfo takes IPv4 for absent
    files = " ".join(f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "log", "seed"))
    node.call(f"mungekey --keyfile={folder}/munge.key; munged --socket={folder}/munge.socket {files}")
    for daemon in ("slurmctld", "slurmd"):
        node.call(f"{daemon} -L {folder}/{daemon}.log || ! cat {folder}/{daemon}.log")
    wait_for("Slurm to start", lambda: node.call("sinfo --noheader --format=%T", may_fail=True) == "idle\n", 60)


def connect(one: Host, other: Host) -> tuple[str, str]:
    """Join two hosts by a wire of their own. Returns their addresses."""
    addresses = "10.0.0.1", "10.0.0.2"
    ip("link", "add", "wire", "netns", one.name, "type", "veth", "peer", "name", "wire", "netns", other.name)
    for end, address in zip((one, other), addresses, strict=True):
        ip("-n", end.name, "address", "add", f"{address}/24", "dev", "wire")
        ip("-n", end.name, "link", "set", "wire", "up")
    return addresses
