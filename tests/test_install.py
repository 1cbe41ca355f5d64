"""Installed as users install it, the main job runs from any folder."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]

pytestmark = pytest.mark.skipif(
    not os.environ.get("CI"), reason="installs every dependency into a new environment; set CI=1 to run it"
)


def run(*command, cwd=None):
    # Nothing may lead the new environment, or git, back to this checkout.
    clean = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "GIT_"))}
    result = subprocess.run(list(map(str, command)), cwd=cwd, env=clean, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """A git repository of the project as it is now, uncommitted changes included."""
    folder = tmp_path_factory.mktemp("repository")
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    for name in ("solvers", "sweep", "conf", "slurm"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    git = ("git", "-C", folder, "-c", "user.name=test", "-c", "user.email=test@example.invalid")
    run(*git, "init")
    run(*git, "add", ".")
    run(*git, "commit", "--no-gpg-sign", "--no-verify", "-m", "Snapshot")
    return folder


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    """An empty environment. The second install finds the dependencies there, which are the same for both."""
    folder = tmp_path_factory.mktemp("environment")
    run(sys.executable, "-m", "venv", "--without-pip", folder)
    yield folder / "bin"
    shutil.rmtree(folder)


def wheel(repository, folder):
    run(sys.executable, "-m", "build", "--outdir", folder, repository)
    return next(folder.glob("*.whl"))


def git_url(repository, folder):
    return f"git+{repository.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_the_installed_main_job_runs_from_another_folder(source, repository, environment, tmp_path):
    python, script = environment / "python", environment / "queuesweep"
    pip = (sys.executable, "-m", "pip", "--python", python)
    run(*pip, "uninstall", "--yes", "queuesweep")
    assert not script.exists()
    run(
        *pip, "install", "--no-compile", "-c", ROOT / "constraints.txt", source(repository, tmp_path / "dist")
    )

    installed = Path(run(python, "-c", "import sweep; print(sweep.__file__)", cwd=tmp_path).strip())
    assert installed.is_relative_to(environment.parent)
    command = (python, "-m", "sweep") if source is wheel else (script,)
    # The mean wait for 28 sources in Table 5 of Akar and Sohraby.
    assert "1.004764" in run(*command, "+experiment=voice_mux", cwd=tmp_path)
    assert "cluster=allocation" in run(script, "sbatch", cwd=tmp_path)
    run(script, "report", "results/voice_mux.zarr", "page.html", cwd=tmp_path)
    assert "Voice sources" in (tmp_path / "page.html").read_text(encoding="utf-8")
