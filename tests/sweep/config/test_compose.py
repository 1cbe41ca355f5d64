import hydra
import pytest
from support.experiment_files import MM1, labels, plan_of, refusal, write

from sweep import SweepError
from sweep.config.config import load_config
from sweep.config.locations import config_folders, experiments
from sweep.experiment.load import load_plan

HEADER = "# @package _global_\n"


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("plain.yaml", MM1.encode()),
        ("header.yaml", (HEADER + MM1).encode()),
        ("comment first.yaml", ("# Mine\n" + HEADER + MM1).encode()),
        ("other package.yaml", ("# @package experiment\n# @author A B C\n" + MM1).encode()),
        ("marked.yml", (HEADER + MM1).encode("utf-8-sig")),
        ("dossier été/wide, [1].v2.YAML", MM1.encode("utf-16")),
        ("windows ${x}.yaml", MM1.replace("\n", "\r\n").encode("cp1252")),
        ("config.yaml", f"---\n{MM1}...\n".encode()),
        ("voice_mux.yaml", MM1.encode()),
    ],
)
def test_a_file_is_read_however_it_was_saved(tmp_path, name, data):
    file = tmp_path / name
    file.parent.mkdir(exist_ok=True)
    file.write_bytes(data)
    plan = load_plan(file)
    assert (plan.description, labels(plan)) == ("Poisson café", {"rate": [0.25, 0.5]})
    assert plan.output.parts == ("results", f"{file.stem}.zarr")


def test_a_users_experiment_wins_over_a_built_in_one_of_its_name(tmp_path):
    write(tmp_path / "experiment/voice_mux.yml", MM1)
    assert load_plan(None, ["+experiment=voice_mux"], [tmp_path]).description == "Poisson café"


def test_an_experiment_extends_the_built_in_one_of_its_name(tmp_path):
    file = write(
        tmp_path / "voice_mux.yaml", "defaults: [voice_mux, _self_]\ngrid: {sources: {few: 2, many: 9}}"
    )
    assert labels(load_plan(file)) == {"sources": ["few", "many"], "erlang_order": [1, 5, 20, 100]}


def test_an_experiment_extends_a_file_beside_it(tmp_path):
    (tmp_path / "base.yml").write_bytes(MM1.encode("utf-16"))
    plan = plan_of(tmp_path, "defaults: [base]\nmodel: {service: {mean: 0.5}}")
    assert plan.resolved["model"]["service"] == {"_target_": "solvers.Exponential", "mean": 0.5}


def test_a_users_own_config_group_can_be_chosen(tmp_path):
    write(tmp_path / "sizes/small.yaml", "# @package _global_\ngrid: {rate: 0.125}")
    assert labels(plan_of(tmp_path, MM1, "+sizes=small")) == {"rate": [0.125]}


@pytest.mark.parametrize(
    ("text", "overrides"),
    [
        ("", ["cluster=slurm", "cluster.jobs=7"]),
        ("", ["cluster.jobs=7", "cluster.kind=slurm"]),
        ("cluster: slurm", ["cluster.jobs=7"]),
        ("cluster: {kind: slurm, jobs: 7}", []),
        ("defaults: [{override /cluster: slurm}]\ncluster: {jobs: 7}", []),
        ("cluster: {kind: local, workers: 2}", ["cluster=slurm", "cluster.jobs=7"]),
        ("", ["cluster=site"]),
    ],
)
def test_every_way_to_choose_a_cluster(tmp_path, text, overrides):
    write(tmp_path / "cluster/site.yaml", "kind: slurm\njobs: 7")
    cluster = plan_of(tmp_path, MM1 + text, *overrides).cluster
    assert (cluster["kind"], cluster["jobs"], cluster["tls"]) == ("slurm", 7, True)
    assert "workers" not in cluster


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "is empty"),
        ("- 1", "no 'key: value' lines"),
        ("defaults: [nothing]", "experiment/nothing"),
        ("defaults: [[1]]", "defaults"),
        ("defaults: [loop]", "circle"),
        ("hydra: {run: {dir: x}}", "no effect"),
    ],
)
def test_what_cannot_be_composed_is_refused_by_file(tmp_path, text, said):
    write(tmp_path / "loop.yaml", "defaults: [loop]")
    message = refusal(tmp_path, text)
    assert "mine.yaml" in message
    assert said in message


def test_a_misspelt_experiment_or_file_gets_a_suggestion(tmp_path):
    write(tmp_path / "mine.yml", MM1)
    with pytest.raises(SweepError, match="Did you mean 'voice_mux'"):
        load_plan(None, ["+experiment=voice_max"])
    with pytest.raises(SweepError, match=r"Did you mean '.*mine\.yml'"):
        load_plan(tmp_path / "mine.yaml")


def test_composing_inside_a_hydra_application_leaves_it_working(tmp_path):
    write(tmp_path / "config.yaml", "theirs: 1")
    with hydra.initialize_config_dir(str(tmp_path), version_base="1.3"):
        assert load_plan("voice_mux").shape == (7, 4)
        assert hydra.compose("config") == {"theirs": 1}


def test_the_printed_config_is_an_experiment_file(tmp_path):
    overrides = ["cluster=slurm", "grid.sources=range(2,9,3)", "overwrite=yes"]
    again = plan_of(tmp_path, load_config("voice_mux", overrides, []).as_yaml(resolved=False))
    assert again.resolved == load_plan("voice_mux", overrides).resolved


@pytest.mark.parametrize("name", experiments(config_folders([])))
def test_every_built_in_experiment_loads_and_says_what_it_is(name):
    assert load_plan(name).description


@pytest.mark.parametrize("entry", ["cluster", "/cluster", "override /cluster"])
def test_the_defaults_list_picks_a_cluster_with_or_without_override(tmp_path, entry):
    assert plan_of(tmp_path, f"defaults: [_self_, {entry}: serial]\n{MM1}").cluster == {"kind": "serial"}
