import json
import os
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = "import airslice, sys; print(airslice.Stepper(sys.argv[1]).step()['timeS'], airslice.__file__)"


def npm_package(folder):
    """The files that npm would install, with the checkout's dependencies."""
    words = ["npm", "pack", "--json", "--ignore-scripts", "--pack-destination", folder]
    [packed] = json.loads(subprocess.run(words, cwd=ROOT, check=True, capture_output=True).stdout)
    with tarfile.open(folder / packed["filename"]) as archive:
        archive.extractall(folder, filter="data")
    (folder / "node_modules").symlink_to(ROOT / "node_modules")
    return folder / "package"


@pytest.mark.parametrize("source", [lambda _: ROOT, npm_package], ids=["checkout", "npm package"])
def test_pip_installs_it_without_a_network_and_it_finds_its_command(source, experiment, tmp_path):
    site = tmp_path / "site"
    subprocess.run(
        [sys.executable, "-m", "pip", "install", "--no-index", "--target", site, source(tmp_path)], check=True
    )
    # Without its site packages, Python has nothing but the standard library.
    command = [sys.executable, "-S", "-c", PROGRAM, experiment]
    done = subprocess.run(
        command, env={**os.environ, "PYTHONPATH": str(site)}, check=True, capture_output=True, text=True
    )
    assert done.stdout == f"0.1 {site}/airslice/__init__.py\n"
    assert (site / "airslice/py.typed").exists()
