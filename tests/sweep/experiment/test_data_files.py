import numpy as np
import pytest
import scipy.io
import scipy.sparse
from support.experiment_files import plan_of, refusal, write

from sweep.experiment.load import load_plan

D0, D1 = np.array([[-3.0, 1.0], [0.5, -1.0]]), np.array([[2.0, 0.0], [0.0, 0.5]])


def given(value):
    return f"model: {{_target_: builtins.dict, x: {value}}}"


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "mes données"
    (folder / "sub").mkdir(parents=True)
    np.savetxt(folder / "d0.csv", D0, delimiter=",")
    np.save(folder / "sub/d1.npy", D1)
    np.savez(folder / "both.npz", D0=D0, D1=D1)
    scipy.io.savemat(folder / "both.mat", {"D0": D0, "D1": D1})
    write(folder / "packets.TL", "time size\n1.0 64\n1.5 1500\n3.5 64\n4.5 64\n")
    return folder


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        ("d0.csv", D0),
        (r"sub\d1.npy", D1),
        ("[d0.csv, sub/d1.npy]", [D0, D1]),
        ("{file: both.npz, name: D1}", D1),
        ("{file: both.mat, name: D0}", D0),
        ("{file: packets.TL, as: trace, column: time}", [0.5, 2, 1]),
    ],
)
def test_a_file_stands_for_its_numbers(folder, value, expected):
    np.testing.assert_array_equal(plan_of(folder, given(value)).model(())["x"], expected)


def test_a_process_is_built_from_files(folder):
    process = plan_of(folder, "model: {_target_: solvers.MAP, D0: d0.csv, D1: sub/d1.npy}").model(())
    # The phase's stationary law is (1/3, 2/3), so the rate is 2/3 + 1/3.
    assert process.mean() == pytest.approx(1)


def test_a_large_sparse_matrix_stays_sparse(folder):
    scipy.sparse.save_npz(folder / "q.npz", scipy.sparse.eye_array(10_000, format="csr"))
    assert plan_of(folder, given("q.npz")).model(())["x"].nnz == 10_000


def test_a_built_in_experiment_finds_files_in_the_current_folder(folder, monkeypatch):
    monkeypatch.chdir(folder)
    overrides = ["~grid.sources", "model.arrivals={_target_:solvers.MAP,D0:d0.csv,D1:sub/d1.npy}"]
    assert load_plan("voice_mux", overrides).model((0,)).arrivals.mean() == pytest.approx(1)


def test_the_argument_intervals_reads_a_trace(folder):
    text = "model: {_target_: solvers.Trace, intervals: {file: packets.TL, column: time}}"
    assert plan_of(folder, text).model(()).mean() == pytest.approx(3.5 / 3)
    write(folder / "times.log", "0\n2\n3\n9\n")
    assert plan_of(folder, text, "model.intervals=times.log").model(()).mean() == pytest.approx(3)


@pytest.mark.parametrize(
    ("axis", "value"),
    [("[d0.csv, sub/d1.npy]", "${axis:m}"), ("[D0, D1]", "{file: both.npz, name: ${axis:m}}")],
)
def test_an_axis_chooses_the_matrix(folder, axis, value):
    plan = plan_of(folder, f"grid: {{m: {axis}}}\n{given(value)}")
    np.testing.assert_array_equal([plan.model((i,))["x"] for i in (0, 1)], [D0, D1])
    assert len(set(plan.identity["files"].values())) == 2


def test_a_file_is_read_once_and_its_numbers_are_part_of_the_identity(folder):
    before = plan_of(folder, given("d0.csv"))
    np.savetxt(folder / "d0.csv", D0, delimiter=";")
    assert plan_of(folder, given("d0.csv")).identity == before.identity
    np.savetxt(folder / "d0.csv", 2 * D0, delimiter=",")
    assert plan_of(folder, given("d0.csv")).identity != before.identity
    before.model(())["x"] *= 5
    np.testing.assert_array_equal(before.model(())["x"], D0)


def test_a_function_that_reads_a_file_itself_gets_its_full_path(folder):
    write(folder / "mine.py", "def build(path): return path")
    text = "model: {_target_: mine.build, path: d0.csv}"
    before = plan_of(folder, text)
    assert before.model(()) == str(folder / "d0.csv")
    write(folder / "d0.csv", "changed")
    assert plan_of(folder, text).identity != before.identity


@pytest.mark.parametrize(
    ("value", "said"),
    [
        ("d00.csv", "Did you mean 'd0.csv'?"),
        ("{file: both.mat, nmae: D0}", "Did you mean 'name'?"),
        ("{file: d0.csv, as: matrx}", "Did you mean 'matrix'?"),
        ("{file: [1]}", "must be a file's name"),
        ("both.npz", "D1"),
    ],
)
def test_a_bad_file_is_refused_by_key(folder, value, said):
    message = refusal(folder, given(value))
    assert "mine.yaml: model.x: " in message
    assert said in message


@pytest.mark.parametrize("file", ["map.npz", "map.mat"])
def test_of_several_arrays_an_argument_takes_the_one_of_its_name(tmp_path, file):
    arrays = {"D0": [[-2.0]], "D1": [[2.0]]}
    np.savez(tmp_path / "map.npz", **arrays)
    scipy.io.savemat(tmp_path / "map.mat", arrays)
    model = f"model: {{_target_: builtins.dict, x: {{_target_: solvers.MAP, D0: {file}, D1: {file}}}}}"
    assert plan_of(tmp_path, model).model(())["x"].mean() == 0.5
    said = refusal(tmp_path, f"model: {{_target_: builtins.dict, Q: {file}}}")
    assert f"'D0', 'D1'. Write it as {{file: {file}, name: ...}}" in said


def test_numpys_own_reader_is_given_the_path(tmp_path):
    write(tmp_path / "q.txt", "1 2")
    assert plan_of(tmp_path, "model: {_target_: numpy.loadtxt, fname: q.txt}").model(()).tolist() == [1, 2]


LOG = "time,bytes\n0,1\n1.5,6\n2.25,4\n7.125,2\n"
TRACE = "{{_target_: solvers.Trace, intervals: {}}}".format


def queue(arrivals, service, more=""):
    return f"model: {{_target_: solvers.Queue, speed: 4, arrivals: {arrivals}, service: {service}{more}}}"


@pytest.mark.parametrize(
    ("arrivals", "service"),
    [
        ("log.csv", "log.csv"),
        ("{file: log.csv}", "{file: log.csv, size: bytes}"),
        (TRACE("log.csv"), TRACE("{file: log.csv, size: bytes}")),
        (TRACE("{file: log.csv, size: 2}"), TRACE("{file: log.csv, size: 2, as: sizes}")),
    ],
)
def test_a_log_is_replayed_with_its_own_sizes(tmp_path, caplog, arrivals, service):
    write(tmp_path / "log.csv", LOG)
    plan = plan_of(tmp_path, queue(arrivals, service))
    model = plan.model(())
    assert (model.arrivals.intervals.tolist(), model.service.intervals.tolist()) == (
        [1.5, 0.75, 4.875],
        [6, 4, 2],
    )
    assert not caplog.messages
    write(tmp_path / "log.csv", LOG.replace(",6", ",5"))
    assert plan_of(tmp_path, queue(arrivals, service)).identity != plan.identity


@pytest.mark.parametrize(
    ("arrivals", "said"), [("log.csv", "seems to hold sizes"), ("{file: log.csv, size: bytes}", "no effect")]
)
def test_sizes_that_the_service_does_not_take_are_warned_of(tmp_path, caplog, arrivals, said):
    write(tmp_path / "log.csv", LOG)
    plan_of(tmp_path, queue(arrivals, "{_target_: solvers.Deterministic, value: 1}"))
    (message,) = caplog.messages
    assert said in message
    assert message.endswith("service: {file: log.csv, size: ...}.")


def test_the_readers_notes_reach_the_user_once(tmp_path, caplog):
    rows = (f"2024-03-04 09:00:0{second},1\n" for second in (0, 3, 2, 7))
    write(tmp_path / "log.csv", "time,bytes\n" + "".join(rows))
    plan_of(tmp_path, queue("log.csv", "{file: log.csv, size: bytes}"))
    sorting, clock = caplog.messages
    assert "sorted 1 timestamp" in sorting
    assert "whole seconds" in clock


def test_the_sizes_of_batches_are_still_a_vector(tmp_path):
    write(tmp_path / "sizes.csv", "0.5\n0.5\n")
    process = plan_of(tmp_path, "model: {_target_: solvers.BatchPoisson, _args_: [1, sizes.csv]}").model(())
    assert process.mean() == pytest.approx(1 / 1.5)
