"""What a Hydra user types works, or says what to use in its place."""

import pytest
import yaml
from support.experiment_files import MM1

from sweep import open_store
from sweep.cli import main


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def composed(capsys):
    def composed(*words):
        assert main([*words, "--cfg", "job", "--resolve"]) == 0
        return yaml.safe_load(capsys.readouterr().out)

    return composed


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def test_multirun_makes_an_axis_that_is_solved(folder):
    write(folder, {"mine.yaml": MM1})
    assert main(["mine.yaml", "-m", "grid.rate=0.5", "model.service.mean=0.5,1", "cluster=serial"]) == 0
    waits = open_store("results/mine.zarr").waiting_mean.sel(rate=0.5)
    assert waits["mean"].values.tolist() == [0.5, 1]
    assert waits.values == pytest.approx([1 / 6, 1])


@pytest.mark.parametrize(
    ("words", "axes"),
    [
        (["model.arrivals.burst=10,20,30"], {"burst": [10, 20, 30]}),
        (["model.arrivals.burst=range(10,40,10)"], {"burst": "range(10,40,10)"}),
        (["model.arrivals.count=8,16"], {"sources": [8, 16]}),
        (["method=schur,qbd"], {"solver": ["schur", "qbd"]}),
        (
            ["model.service.mean=1,2", "+model.patience.mean=3,4"],
            {"service_mean": [1, 2], "patience_mean": [3, 4]},
        ),
    ],
)
def test_the_axis_is_named_after_its_key(composed, words, axes):
    before = composed("voice_mux")["grid"]
    assert composed("voice_mux", "-m", *words)["grid"] == before | axes


def test_a_primary_config_has_its_own_groups_and_takes_an_experiment(folder, composed):
    files = {
        "conf/config.yaml": "defaults: [{model: slow}, _self_]\ntime_unit: ms\ncluster: serial",
        "conf/other.yaml": "defaults: [voice_mux, _self_]\ntime_unit: h",
        "conf/model/slow.yaml": "mean: 2",
        "conf/model/fast.yaml": "mean: 1",
        "conf/experiment/more.yaml": "model: {servers: 3}",
    }
    write(folder, files)
    config = composed("--config-path", "conf", "--config-name", "config")
    assert (config["model"], config["cluster"], config["time_unit"]) == (
        {"mean": 2},
        {"kind": "serial"},
        "ms",
    )
    config = composed("-cp", "conf", "model=fast", "+experiment=more", "cluster=local")
    assert (config["model"], config["cluster"]["kind"]) == ({"mean": 1, "servers": 3}, "local")
    assert config["output"] == "results/more.zarr"
    config = composed("--config-dir=conf", "--config-name=other.yaml")
    assert (config["grid"], config["time_unit"]) == (composed("voice_mux")["grid"], "h")


def test_a_config_name_may_be_an_experiment(folder, composed):
    assert composed("--config-name", "voice_mux")["model"] == composed("voice_mux")["model"]
    write(folder, {"mine.yaml": MM1})
    assert main(["-cn", "mine", "cluster=serial", "grid.rate=0.5"]) == 0
    assert open_store("results/mine.zarr").waiting_mean.item() == pytest.approx(1)


def test_an_account_keeps_its_leading_zero_wherever_it_is_written(folder, composed):
    site = "kind: slurm\naccount: 0123"
    write(
        folder, {"mine.yaml": MM1 + "cluster: {kind: slurm, account: 0123}", "conf/cluster/site.yaml": site}
    )
    for words in [
        ["mine.yaml"],
        ["voice_mux", "cluster=slurm", "cluster.account=0123"],
        ["voice_mux", "--config-dir=conf", "cluster=site"],
    ]:
        assert composed(*words)["cluster"]["account"] == "0123"


def test_a_key_of_ones_own_may_be_selected(folder, monkeypatch):
    monkeypatch.setenv("RATES", "[0.25,0.5]")
    write(folder, {"mine.yaml": MM1.replace("mean: 1", "mean: ${oc.select:work,1}")})
    assert main(["mine.yaml", "grid.rate=${oc.decode:${oc.env:RATES}}", "work=0.5", "cluster=serial"]) == 0
    assert open_store("results/mine.zarr").utilization.values.tolist() == [0.125, 0.25]


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        (["model.arrivals.burst=10,20"], "add -m"),
        (["-m", "cluster=local,serial"], "once for each"),
        (["-m", "time_limit=1,2"], "once for each"),
        (["hydra/launcher=submitit_slurm"], "cluster=slurm"),
        (["hydra/sweeper=optuna"], "`search`"),
        (["hydra.sweep.dir=x"], "output="),
        (["--cfg=hydra"], "Use --cfg job"),
        (["--info", "defaults"], "Use `list`"),
        (["--hydra-help"], "Use --help"),
        (["-sc", "install=bash"], "no completion"),
        (["-cp", ".", "-cn", "absent"], "no config 'absent'"),
    ],
)
def test_what_does_not_apply_says_what_to_use(capsys, words, advice):
    assert main(["+experiment=voice_mux", *words]) == 2
    assert advice in capsys.readouterr().err
