"""The settings of a cluster, and the scheduler that other nodes join. None of this needs SLURM."""

import socket
import stat
import subprocess
import sys
from types import SimpleNamespace

import psutil
import pytest
from distributed import Client, Security
from support.sweeps import Sweep

from sweep.errors import SweepError
from sweep.execution.clusters.existing import existing_pool
from sweep.execution.clusters.network import Scheduler, open_scheduler, scheduler_host
from sweep.execution.clusters.slurm import job_script, sbatch_options
from sweep.execution.plan_file import PlanFile
from sweep.execution.run import execute
from sweep.execution.settings import Settings, read_settings


def test_only_the_user_can_read_the_keys_and_a_client_without_them_is_turned_away(tmp_path):
    with open_scheduler(Settings(host="127.0.0.1"), tmp_path) as scheduler:
        keys = tmp_path / "keys"
        assert {stat.S_IMODE(path.stat().st_mode) for path in keys.iterdir()} == {0o600}
        assert stat.S_IMODE(keys.stat().st_mode) == 0o700
        assert "--host 127.0.0.1" in " ".join(scheduler.worker_options)
        assert scheduler.address.startswith("tls://127.0.0.1:")
        stranger = Security.temporary()
        stranger.tls_ca_file = str(keys / "ca_file.pem")  # it trusts the scheduler, which must not trust it
        for address, security in (
            (scheduler.address, stranger),
            (scheduler.address.replace("tls", "tcp"), None),
        ):
            with pytest.raises(OSError):  # noqa: PT011
                Client(address, security=security, timeout=1, set_as_default=False)
        files = {f"tls_{role}": str(keys / f"{role}.pem") for role in ("ca_file", "cert", "key")}
        with existing_pool(Settings(address=scheduler.address, **files), PlanFile(tmp_path, "", ())) as pool:
            assert pool.note == "waiting for workers"


@pytest.mark.parametrize(
    ("settings", "named", "expected"),
    [
        (Settings(interface="ib0"), "192.0.2.1", "198.51.100.1"),
        (Settings(), "198.51.100.1", "198.51.100.1"),
        (Settings(), "127.0.1.1", "192.0.2.1"),
    ],
)
def test_the_schedulers_address_is_one_of_this_nodes_own(monkeypatch, settings, named, expected):
    addresses = {"lo": "127.0.0.1", "eth0": "192.0.2.1", "ib0": "198.51.100.1"}
    table = {name: [SimpleNamespace(family=socket.AF_INET, address=at)] for name, at in addresses.items()}
    monkeypatch.setattr(psutil, "net_if_addrs", lambda: table)
    monkeypatch.setattr(socket, "gethostbyname", lambda name: named)
    assert scheduler_host(settings) == expected


def test_a_job_script_has_the_sites_settings():
    site = {"partition": "long", "account": 1234, "time": "2:00:00", "cores": 4, "memory": "8GiB"}
    settings = read_settings(site | {"setup": "module load python", "directives": ["--qos low # cheap"]})
    asked = (
        "--partition=long --account=1234 --time=2:00:00 --ntasks=1 --cpus-per-task=4 --mem=8192M --qos low"
    )
    assert sbatch_options(settings) == asked.split()
    script = job_script(settings, Scheduler(None, "tls://127.0.0.1:1", ["--tls-key", "/my results/key.pem"]))
    assert script.index("module load python") < script.index("dask_worker")
    for text in ("--nthreads 1", f"--memory-limit {2**31}", "--nworkers 4", "'/my results/key.pem'"):
        assert text in script
    options = sbatch_options(read_settings(site | {"directives": ["--mem-per-cpu=2G"]}))
    assert [option for option in options if "mem" in option] == ["--mem-per-cpu=2G"]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["cluster.workers=0"], "cluster.workers is 0"),
        (["cluster.workers=many"], "cluster.workers is 'many'"),
        (["cluster.memory=lots"], "such as 4GB"),
        (["cluster.memory=4"], "Give the unit"),
        (["cluster=existing"], "cluster.address"),
        (["cluster=existing", "cluster.address=tls://127.0.0.1:1", "cluster.tls_key=none.pem"], "none.pem"),
        (["cluster=allocation", "cluster.host=127.0.0.1"], "inside a SLURM job"),
        (["cluster=slurm", "cluster.host=127.0.0.1"], "sbatch: command not found"),
    ],
)
def test_a_cluster_that_cannot_start_is_refused_and_nothing_is_written(
    tmp_path, monkeypatch, overrides, message
):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("SLURM_JOB_ID", raising=False)
    with pytest.raises(SweepError, match=message):
        execute(Sweep(tmp_path).plan(*overrides))
    assert not list(tmp_path.glob("*.zarr*"))


def test_an_unknown_interface_is_refused_with_those_that_there_are():
    with pytest.raises(SweepError, match=r"cluster\.interface is 'infiniband7'.*lo"):
        scheduler_host(Settings(interface="infiniband7"))


def test_the_printed_batch_script_finds_this_python_from_any_folder(tmp_path):
    script = subprocess.check_output([sys.executable, "-m", "sweep", "sbatch"], text=True)
    (tmp_path / "sweep.sbatch").write_text(script)
    command = ["bash", "sweep.sbatch", "+experiment=voice_mux", "--cfg", "job"]
    done = subprocess.run(
        command, cwd=tmp_path, env={"PATH": "/usr/bin:/bin"}, capture_output=True, text=True
    )
    assert sys.executable in script
    assert "kind: allocation" in done.stdout
