"""python -m psi4_eomcc.atoms."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import psi4_eomcc
from psi4_eomcc.atoms.__main__ import main

SMALL = ["--l-max", "1", "--basis-size", "6", "--splines", "36", "--no-estimate-errors"]


def test_json_with_only_the_required_dependencies():
    hidden = "import sys, runpy; sys.modules.update(psi4=None, sympy=None, matplotlib=None, distributed=None)"
    script = f"{hidden}; runpy.run_module('psi4_eomcc.atoms', run_name='__main__')"
    nucleus = ["--operator", "hyperfine", "--nuclear-moment", "3.2564", "--nuclear-spin", "3/2"]
    command = [sys.executable, "-c", script, "Li", "2s1/2", "2s1/2", "--json", *nucleus, *SMALL]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(psi4_eomcc.__file__).parents[1])
    assert done.returncode == 0, done.stderr
    content = json.loads(done.stdout)
    assert (content["version"], content["atom"], content["settings"]["l_max"]) == (1, "Li", 1)
    assert content["hyperfine_constant"] == pytest.approx(803.504 / 2, rel=0.02)  # the measured splitting of ⁷Li
    assert "iteration" in done.stderr and "(MHz)" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["Mg", "3s1/2", "3p1/2"], 2, "not univalent"),
        (["Cs", "6s1/2", "6p1/2", "--memory", "100MB"], 2, "GB of memory"),
        (["Li", "2s1/2", "2p1/2", "--maxiter", "2", *SMALL], 1, "Could not converge"),
    ],
)
def test_failures_have_a_status_and_a_cause(capsys, arguments, status, cause):
    assert main(arguments) == status
    assert cause in capsys.readouterr().err


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_gets_one_line():
    command = [sys.executable, "-m", "psi4_eomcc.atoms", "Li", "2s1/2", "2p1/2", *SMALL]
    with open("/dev/full", "w") as full:
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode and "No space left" in done.stderr and "Traceback" not in done.stderr
