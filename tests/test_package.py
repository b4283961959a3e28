"""The package as a whole: its layers, its start-up, and installing it."""

import ast
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = [
    "model",
    "exact",
    "approx",
    "simulation",
    "analysis",
    "planning",
    "io",
    "study",
    "commands",
]


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_follow_the_layers(layer):
    allowed = ["model", layer] if layer == "simulation" else LAYERS[: LAYERS.index(layer) + 1]
    for path in (ROOT / "lib" / "waitlab" / layer).glob("*.py"):
        for name in (name for name in imported(path) if name.split(".")[0] == "waitlab"):
            assert name.partition(".")[2].split(".")[0] in allowed, f"{path.name}: {name}"
            assert layer != "approx" or "exact._kernel" not in name, f"{path.name}: {name}"


@pytest.mark.parametrize("command", ["", "run", "evaluate", "staff", "buckets", "assignment"])
def test_help_imports_no_numerical_stack(command):
    arguments = [sys.executable, "-X", "importtime", "-m", "waitlab", *command.split(), "--help"]
    result = subprocess.run(arguments, capture_output=True, text=True, check=True)
    modules = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "usage" in result.stdout and "waitlab.cli" in modules
    assert not modules & {"numpy", "pandas", "numba", "scipy", "matplotlib"}


def test_a_bad_option_gets_one_line():
    command = [sys.executable, "-m", "waitlab", "evaluate", "day.csv", "--service-time", "4"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 2 and result.stderr.count("\n") == 1 and "unit" in result.stderr


def test_an_installed_wheel_carries_its_chapters_and_data(tmp_path):
    """The wheel goes into a new environment, which borrows this one's other packages."""
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    venv.create(tmp_path / "env")
    python = shutil.which(
        "python", path=sysconfig.get_path("scripts", vars={"base": tmp_path / "env"})
    )
    install = [
        sys.executable,
        "-m",
        "pip",
        "--python",
        python,
        "install",
        "--no-deps",
        "--no-index",
    ]
    subprocess.run([*install, *tmp_path.glob("*.whl")], check=True, capture_output=True)
    site = Path(sysconfig.get_path("purelib", vars={"base": tmp_path / "env"}))
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    run = [python, "-m", "waitlab", "run", "psa", "-p", "service_time", "10", "--out", "out"]
    subprocess.run(run, cwd=tmp_path, check=True, capture_output=True)
    assert "Bay Area station 70" in (tmp_path / "out" / "psa.html").read_text(encoding="utf-8")
    where = [python, "-c", "from waitlab.study.files import BOOK; print(BOOK)"]
    assert (
        str(tmp_path) in subprocess.run(where, cwd=tmp_path, capture_output=True, text=True).stdout
    )
