import errno
import os
import shutil
import subprocess
import sys

import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from support.sweeps import Sweep, assert_is_mm1, statuses

from sweep.errors import RunError, SweepError
from sweep.store.arrays import Arrays
from sweep.store.identity import differences, united
from sweep.store.lock import lock_store


@pytest.fixture
def sweep(tmp_path):
    return Sweep(tmp_path)


def assert_same_results(one, other):
    xr.testing.assert_equal(one.drop_vars("cpu_seconds"), other.drop_vars("cpu_seconds"))


def test_a_second_run_solves_only_what_failed(sweep):
    order = sweep.order("raise", 0.4)
    first = sweep.run("grid.load=[-1,0.2,0.4,1.5]")
    assert statuses(first) == ["invalid", "solved", "failed", "unstable"]
    order.unlink()
    second = sweep.run("grid.load=[-1,0.2,0.4,1.5]")
    assert sweep.loads_solved() == [0.4]
    assert_is_mm1(second.sel(load=[0.2, 0.4]))
    assert second.message.sel(load=0.4).item() == ""
    sweep.run("grid.load=[-1,0.2,0.4,1.5]")
    assert sweep.calls() == []


def flip_a_bit(file):
    data = bytearray(file.read_bytes())
    data[-6] ^= 1
    file.write_bytes(data)


DAMAGE = {
    "empty": lambda file: file.write_bytes(b""),
    "cut": lambda file: file.write_bytes(file.read_bytes()[:-5]),
    "zeros": lambda file: file.write_bytes(bytes(4)),
    "flipped": flip_a_bit,
    "missing": os.remove,
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_chunk_is_found_and_solved_again(sweep, damage):
    whole = sweep.run()
    for name in ("waiting_ccdf/c.0.0.0", "status/c.1.0", "message/c.3.0"):
        DAMAGE[damage](sweep.store / name)
    assert_same_results(sweep.run(), whole)
    assert sweep.loads_solved() == [0.2, 0.4, 0.8]


def test_a_new_status_beside_old_values_is_solved_again(sweep):
    order = sweep.order("raise", 0.4)
    sweep.run()
    file = sweep.store / "waiting_mean" / "c.1.0"
    stale = file.read_bytes()
    order.unlink()
    sweep.run()
    file.write_bytes(stale)
    assert_is_mm1(sweep.run())


def test_damaged_coordinates_are_restored_but_never_guessed(sweep):
    whole = sweep.run()
    (sweep.store / "load" / "c.0").write_bytes(b"")
    (sweep.store / "waiting_ccdf_at" / "c.0").unlink()
    with pytest.raises(SweepError, match=r"labels of the axis load .* are damaged"):
        sweep.run("grid.load=[0.1,0.3,0.5,0.7]")
    xr.testing.assert_equal(sweep.run(), whole)
    assert sweep.calls() == []


def test_more_values_in_any_position_reuse_every_point(sweep):
    before = sweep.run()
    (sweep.store / "waiting_mean" / "c.3.0").write_bytes(b"")
    wider = ["grid.load=[0.1,0.6,0.2,0.3,0.4,0.8]", "grid.mean=[0.5,1]"]
    after = sweep.run(*wider)
    assert {call.load for call in sweep.calls() if call.mean == 1} == {0.1, 0.3, 0.8}
    kept = {"load": [0.2, 0.4, 0.6], "mean": [1]}
    xr.testing.assert_equal(after.sel(kept), before.sel(kept))
    assert_same_results(after, sweep.run(*wider, "overwrite=true"))


def test_a_narrower_grid_deletes_nothing_and_solves_nothing_outside_it(sweep):
    sweep.order("raise", 0.8)
    before = sweep.run()
    xr.testing.assert_equal(sweep.run("grid.load=[0.4]"), before)
    assert sweep.calls() == []
    shifted = sweep.run("grid.load=[0.3,0.4]", "grid.mean=[2]")
    assert shifted["load"].values.tolist() == [0.2, 0.3, 0.4, 0.6, 0.8]
    assert statuses(shifted.sel(mean=1)) == ["solved", "pending", "solved", "solved", "failed"]
    assert statuses(shifted.sel(mean=2)) == ["pending", "solved", "solved", "pending", "pending"]


def test_axes_in_another_order_keep_their_points(sweep):
    before = sweep.run("grid.mean=[1,2,3]")
    loads, means = "  load: [0.2, 0.4, 0.6, 0.8]\n", "  mean: [1]\n"
    sweep.file.write_text(sweep.file.read_text().replace(loads + means, means + loads))
    after = sweep.run("grid.mean=[1,2,3]")
    assert sweep.calls() == []
    xr.testing.assert_equal(after, before.transpose("mean", "load", ...))


grids = st.tuples(
    st.lists(st.integers(1, 19).map(lambda k: k / 20), min_size=8, max_size=14, unique=True),
    st.lists(st.integers(1, 12), min_size=7, max_size=9, unique=True),
)


@settings(max_examples=3)
@given(st.lists(grids, min_size=2, max_size=2))
def test_any_run_of_grids_solves_each_point_once_and_in_its_place(tmp_path_factory, runs):
    sweep, seen = Sweep(tmp_path_factory.mktemp("grids")), set()
    for loads, means in runs:
        dataset = sweep.run(f"grid.load={loads}", f"grid.mean={means}")
        asked = {(load, mean) for load in loads for mean in means}
        assert {(call.load, call.mean) for call in sweep.calls()} == asked - seen
        seen |= asked
    assert statuses(dataset).count("solved") == len(seen)
    for loads, means in runs:
        assert_is_mm1(dataset.sel(load=loads, mean=means))


KILLED_AT_RENAME = """
import os, pathlib, sys
from sweep.cli import main

left, rename = int(sys.argv[1]), pathlib.Path.rename

def dying(*paths):
    global left
    left -= 1
    return os._exit(9) if left < 0 else rename(*paths)

pathlib.Path.rename = dying
main(sys.argv[2:])
"""


@pytest.mark.parametrize("renames", [0, 1, 2])
def test_a_kill_while_a_store_is_being_extended_loses_nothing(sweep, renames):
    sweep.run()
    wider = "grid.load=[0.1,0.2,0.4,0.6,0.8]"
    command = [sys.executable, "-c", KILLED_AT_RENAME, str(renames), sweep.file, wider, "cluster=serial"]
    assert subprocess.run(command, check=False).returncode == 9
    assert_is_mm1(sweep.run(wider))
    assert sweep.loads_solved() == [0.1]
    assert not list(sweep.folder.glob(".*"))


def test_a_full_disk_stops_the_run_and_the_next_one_completes_it(sweep, monkeypatch):
    replace = os.replace

    def full(source, target):
        if str(target).endswith("waiting_mean/c.2.0"):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", full)
        with pytest.raises(RunError, match=r"No space left on device.*Free some space"):
            sweep.run()
    assert statuses(sweep.results()) == ["solved", "solved", "pending", "pending"]
    assert_is_mm1(sweep.run())
    assert sweep.loads_solved() == [0.6, 0.8]


@pytest.mark.parametrize(
    ("change", "shown"),
    [
        ("method=schur", 'method: "auto" in the store, "schur" now'),
        ("measures.waiting.ccdf=[0,3]", "waiting_ccdf.1: 2.* in the store, 3.* now"),
        ("+measures.by_type=true", "by_type: false in the store, true now"),
        ("model.folder=/", 'model.folder: .* in the store, "/" now'),
    ],
)
def test_a_changed_experiment_is_refused_with_the_difference(sweep, change, shown):
    before = sweep.run("grid.load=0.2")
    with pytest.raises(SweepError, match=rf"{shown}\n.*overwrite=true"):
        sweep.run(change)
    xr.testing.assert_identical(sweep.results(), before)


def test_changed_code_is_refused_until_overwritten_which_keeps_the_users_files(sweep):
    sweep.run()
    (sweep.store / "notes.txt").write_text("mine")
    with (sweep.folder / "scripted.py").open("a") as file:
        file.write("CHANGED = True\n")
    with pytest.raises(SweepError, match="module scripted has changed"):
        sweep.run()
    assert sweep.run("overwrite=true", "grid.load=0.5")["load"].values.tolist() == [0.5]
    assert (sweep.store / "notes.txt").read_text() == "mine"


def test_a_requeued_job_resumes_in_spite_of_overwrite(sweep, monkeypatch):
    sweep.run()
    monkeypatch.setenv("SLURM_RESTART_COUNT", "1")
    assert_is_mm1(sweep.run("overwrite=true"))
    assert sweep.calls() == []


def test_a_case_that_is_dropped_and_comes_back_changed_is_still_refused():
    first, second = ({"cases": {"law": cases}} for cases in ({"a": 1, "b": 2}, {"b": 2, "c": 3}))
    assert differences(first, second) == []
    assert differences(united(first, second), {"cases": {"law": {"a": 5}}}) == [
        "cases.law.a: 1 in the store, 5 now"
    ]


def test_a_label_that_becomes_the_name_of_a_case_is_refused():
    assert differences({"cases": {}}, {"cases": {"way": {"schur": "qbd"}}})


@pytest.mark.parametrize("inside", ["mm1.zarr", "mm1.zarr/thesis.tex", "mm1.zarr/zarr.json"])
def test_overwrite_never_removes_what_is_not_our_store(sweep, inside):
    file = sweep.folder / inside
    file.parent.mkdir(exist_ok=True)
    file.write_text('{"attributes": {}}')
    with pytest.raises(SweepError, match="not a queuesweep store"):
        sweep.run("overwrite=true")
    assert file.read_text() == '{"attributes": {}}'


def test_a_store_behind_a_link_is_extended_where_it_lies(sweep):
    sweep.run("grid.load=0.2")
    sweep.store.symlink_to(shutil.move(sweep.store, sweep.folder / "scratch.zarr"))
    assert_is_mm1(sweep.run())
    assert sweep.store.is_symlink()


def test_a_store_in_use_is_refused_and_its_run_is_not_disturbed(sweep):
    with lock_store(sweep.store) as lock:
        ticket = lock.new_ticket()
        with pytest.raises(SweepError, match=f"in use by process {os.getpid()}"):
            sweep.run()
        assert ticket.exists()
    assert_is_mm1(sweep.run())


def test_without_locks_a_run_that_is_taken_over_writes_no_more(sweep, monkeypatch):
    def no_locks(*arguments):
        raise OSError(errno.ENOLCK, "No locks available")

    write = Arrays.write

    def taken_over(*arguments):
        monkeypatch.setattr(Arrays, "write", write)
        sweep.run("overwrite=true", "grid.load=[0.5,0.7]")
        write(*arguments)

    monkeypatch.setattr("fcntl.flock", no_locks)
    monkeypatch.setattr(Arrays, "write", taken_over)
    with pytest.raises(RunError, match="another run"):
        sweep.run()
    assert_is_mm1(sweep.results())
