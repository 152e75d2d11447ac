import json
import os
import shlex
import subprocess
import time

import pytest
from support import BIN, CASES, ROOT, launcher

import plastx

HOSTS = ("192.0.2.1", "192.0.2.2")  # reserved for examples; they exist only inside the test's own namespaces


@pytest.mark.parametrize(
    ("status", "restarts", "requeued"), [(4, 0, True), (4, 50, False), (0, 1, False), (3, 0, False)]
)
def test_the_job_script_requeues_only_an_interrupted_run(stand_ins, status, restarts, requeued):
    environment = stand_ins(srun=f'echo "$@"; exit {status}', scontrol='echo "$@"')
    environment |= {"SLURM_JOB_ID": "7", "SLURM_RESTART_COUNT": str(restarts)}
    command = ["bash", ROOT / "cluster/job.slurm", "a.toml", "--out", "b"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.stdout.splitlines() == ["plastx run a.toml --out b --resume"] + ["requeue 7"] * requeued
    assert done.returncode == (0 if requeued else status)


def ip(line):
    return subprocess.run(["ip", *line.split()], check=True, capture_output=True, text=True).stdout


@pytest.fixture
def namespaces():
    """Two hosts, joined by one virtual cable and to nothing else."""
    names = [f"plastx-{os.getpid()}-{host}" for host in HOSTS]
    try:
        for name in names:
            ip(f"netns add {name}")
        ip(f"-n {names[0]} link add cable type veth peer name cable netns {names[1]}")
        for name, host in zip(names, HOSTS, strict=True):
            ip(f"-n {name} address add {host}/30 dev cable")
            ip(f"-n {name} link set cable up")
            ip(f"-n {name} link set lo up")
        # The kernel takes up to a second to mark a link as running, and MPI passes over those that are not.
        for _ in range(100):
            if all("state UP" in ip(f"-n {name} link show cable") for name in names):
                break
            time.sleep(0.1)
        yield names
    finally:
        for name in names:
            subprocess.run(["ip", "netns", "delete", name], capture_output=True)


@pytest.mark.slow
@pytest.mark.skipif(not os.environ.get("PLASTX_TWO_HOSTS"), reason="set PLASTX_TWO_HOSTS=1, as root")
def test_two_hosts_over_tcp_match_the_serial_run(namespaces, stand_ins, tmp_path):
    # In place of ssh: a host has its own network, name and shared memory, and the files of the other.
    enter = """shift; host=$1; shift
        exec ip netns exec "$NAMESPACE$host" unshare --uts --ipc --mount sh -c \\
            "hostname $host && mount -t tmpfs none /dev/shm && $*" """
    environment = stand_ins(enter=enter) | {"NAMESPACE": namespaces[0].removesuffix(HOSTS[0])}
    environment |= {"FI_PROVIDER": "tcp"}
    case = CASES / "plate_reversal.toml"
    mpirun = [*launcher(2), "-hosts", ",".join(HOSTS), "-localhost", HOSTS[0], "-launcher", "ssh"]
    job = [*mpirun, "-launcher-exec", tmp_path / "bin/enter", BIN / "plastx", "run", case, "--out", tmp_path / "out"]
    command = shlex.join(map(str, [*job, "--set", "output.report=false"]))
    done = subprocess.run(
        ["enter", "-x", HOSTS[0], f"timeout 120 {command}"], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr

    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["probes"] == pytest.approx(plastx.run(case).probes, rel=1e-6)
    # Far more than the launcher's own traffic: the ranks talked through the cable.
    (cable,) = json.loads(ip(f"-n {namespaces[1]} -json -stats link show cable"))
    assert cable["stats64"]["tx"]["bytes"] > 1_000_000
