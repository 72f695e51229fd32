"""A matrix element as text and as JSON."""

import json
from dataclasses import replace

import numpy as np
import pytest

from psi4_eomcc.atoms import GaussianShell, MatrixElement, State, format_json, format_table, hyperfine

STATE = State.parse("3p3/2")
# <j||J||j> = sqrt(15) for j = 3/2, so this element is A = 1e-9 Eh.
ELEMENT = MatrixElement(STATE, STATE, hyperfine(1, 0.5), 1e-9, 15**0.5 * 0.75e-9, {"norm": 15**0.5 * 0.25e-9}, 0.0)


def test_hyperfine_constant_is_in_megahertz():
    assert ELEMENT.hyperfine_constant == pytest.approx(6.579684, rel=1e-6)
    assert "A(3p3/2) (MHz)" in format_table(ELEMENT) and "6.579683" in format_table(ELEMENT)
    assert replace(ELEMENT, final=State.parse("3p1/2")).hyperfine_constant is None


def test_json_has_a_version_and_plain_values():
    settings = {"l_max": np.int64(3), "gaussians": [GaussianShell(0, np.array([2.0]), [1.0])]}
    content = json.loads(format_json(replace(ELEMENT, fine_structure=(None, 0.5), settings=settings)))
    assert (content["format"], content["version"]) == ("psi4_eomcc matrix element", 1)
    assert (content["initial"], content["operator"]["name"], content["total"]) == ("3p3/2", "hyperfine", ELEMENT.total)
    assert (content["fine_structure"], content["rate"]) == ([None, 0.5], None)
    assert content["settings"] == {"l_max": 3, "gaussians": [{"l": 0, "exponents": [2.0], "coefficients": [1.0]}]}
