"""The environment that scripts/setup.sh makes."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

HOOK = Path(__file__).parents[1] / "scripts" / "psi4_eomcc_first.py"


@pytest.mark.skipif(not HOOK.exists(), reason="needs the checkout")
def test_the_clone_comes_before_a_copy_at_the_head_of_the_path(tmp_path):
    for name in ("clone", "copy"):
        (tmp_path / name / "psi4_eomcc").mkdir(parents=True)
        (tmp_path / name / "psi4_eomcc" / "__init__.py").write_text(f"print({name!r})")
    Path(shutil.copy(HOOK, tmp_path)).with_suffix(".txt").write_text(f"{tmp_path / 'clone'}\n")
    program = "import psi4_eomcc_first, sys; sys.path.insert(0, 'copy'); import psi4_eomcc"
    assert subprocess.check_output([sys.executable, "-S", "-c", program], cwd=tmp_path, text=True) == "clone\n"
