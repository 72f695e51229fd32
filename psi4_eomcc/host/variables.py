"""A result as Psi4 variables."""

import re
from collections import Counter
from typing import Any

import numpy as np
from psi4 import core

from ..methods.result import Result
from ..methods.settings import Settings
from ..report.units import ANGSTROM, DEBYE
from . import versions

Values = dict[str, float | np.ndarray]
_STRENGTHS = {
    "OSCILLATOR STRENGTH (LEN)": "oscillator_strength",
    "OSCILLATOR STRENGTH (VEL)": "oscillator_strength_velocity",
    "ROTATORY STRENGTH (LEN)": "rotatory_strength",
    "ROTATORY STRENGTH (VEL)": "rotatory_strength_velocity",
}
# Whatever an earlier correlated call, ours or Psi4's, may have left behind.
_STALE = re.compile(
    r"EOMCC |(P-)?EOM-|PY-|CC |CCSD|DCSD|MP2 |A-CCSD|LAMBDA-CCSD|(A-)?\(A?T\) |\[T\] "
    r"|CURRENT (DIPOLE|QUADRUPOLE|CORRELATION|ENERGY)"
)


def clear(*stores: Any) -> None:
    """Remove stale variables from `core` or a wavefunction."""
    for store in stores:
        for names, delete in (
            (store.scalar_variables(), store.del_scalar_variable),
            (store.array_variables(), store.del_array_variable),
        ):
            for name in list(names):
                if _STALE.match(name):
                    delete(name)


def publish(values: Values, *stores: Any) -> None:
    for store in stores:
        for name, value in values.items():
            if isinstance(value, np.ndarray):
                store.set_array_variable(name, core.Matrix.from_array(np.atleast_2d(value).copy()))
            else:
                store.set_scalar_variable(name, float(value))


def energy_name(settings: Settings) -> str:
    """The variable that holds a method's energy, which basis-set extrapolation reads."""
    method = settings.method
    if method.states:
        return f"{settings.name.upper()} TOTAL ENERGY"
    return f"{ {None: method.model.name, '(T)': 'CCSD(T)', 'A-(T)': 'A-CCSD(T)'}[method.triples] } TOTAL ENERGY"


def dipole_values(name: str, dipole: np.ndarray) -> Values:
    values: Values = {f"{name} DIPOLE": dipole}
    if not versions.has_array_multipoles() and not name.startswith("EOMCC"):
        values |= {f"{name} DIPOLE {axis}": DEBYE * part for axis, part in zip("XYZ", dipole)}
    return values


def quadrupole_values(name: str, moments: np.ndarray) -> Values:
    unique = moments[np.triu_indices(3)]
    if versions.has_array_multipoles():  # stored as its six components, and read back as a matrix
        return {f"{name} QUADRUPOLE": unique}
    scalars = zip(("XX", "XY", "XZ", "YY", "YZ", "ZZ"), DEBYE * ANGSTROM * unique)
    return {f"{name} QUADRUPOLE": moments} | {f"{name} QUADRUPOLE {axes}": value for axes, value in scalars}


def converged_values(result: Result, settings: Settings, irrep_labels: tuple[str, ...]) -> Values:
    """All but the CURRENT variables; these hold for a calculation that failed later, too."""
    values: Values = dict(result.variables)
    if "A-(T) CORRECTION ENERGY" in values and versions.release() < (1, 4):
        values |= {f"CCSD(AT) {each} ENERGY": values[f"A-CCSD(T) {each} ENERGY"] for each in ("TOTAL", "CORRELATION")}
        values["(AT) CORRECTION ENERGY"] = values["A-(T) CORRECTION ENERGY"]
    if result.dipole is not None:
        values |= dipole_values(settings.method.ground_name, result.dipole)
        if settings.method.ground_name == "CCSD" and not versions.has_array_multipoles():
            values |= dipole_values("CC", result.dipole)
    if result.reference != "rhf" and result.s_squared is not None:
        values["EOMCC ROOT 0 S^2"] = result.s_squared
    for state in result.states:
        root, transition = f"EOMCC ROOT {state.number}", f"EOMCC ROOT 0 -> ROOT {state.number}"
        values[f"{root} TOTAL ENERGY"], values[f"{transition} EXCITATION ENERGY"] = (
            state.total_energy,
            state.excitation_energy,
        )
        if state.s_squared is not None:
            values[f"{root} S^2"] = state.s_squared
        if state.dipole is not None:
            values |= dipole_values(root, state.dipole)
        values |= {
            f"{transition} {name}": x for name, key in _STRENGTHS.items() if (x := getattr(state, key)) is not None
        }
    if equals_builtin_eom(settings) and result.states:
        values |= (_new_root_names if versions.numbers_roots_by_energy() else _old_root_names)(result, irrep_labels)
    return values


def current_values(result: Result, settings: Settings) -> Values:
    correlation = result.total_energy - result.reference_energy
    values: Values = {
        energy_name(settings): result.total_energy,
        "CURRENT ENERGY": result.total_energy,
        "CURRENT REFERENCE ENERGY": result.reference_energy,
        "CURRENT CORRELATION ENERGY": correlation,
    }
    dipole = result.dipole if result.target is None else result.root(result.target).dipole
    if dipole is not None:  # QCSchema looks under the name of the method
        values |= dipole_values("CURRENT", dipole) | dipole_values(settings.name.upper(), dipole)
    return values


def equals_builtin_eom(settings: Settings) -> bool:
    is_complete = settings.name == "eom-ccsd-partitioned" and settings.block == "full"
    return is_complete and not settings.core_orbitals and settings.spin != "both"


def _transition_irrep(result: Result, irrep: str, labels: tuple[str, ...]) -> int:
    return labels.index(irrep) ^ labels.index(result.irrep)


def _old_root_names(result: Result, labels: tuple[str, ...]) -> Values:
    """Psi4 1.3 counts irrep by irrep, and stores the excitation energy as the correlation energy."""
    values: Values = {}
    for n, state in enumerate(sorted(result.states, key=lambda s: _transition_irrep(result, s.irrep, labels)), 1):
        values[f"CC ROOT {n} TOTAL ENERGY"] = state.total_energy
        values[f"CC ROOT {n} CORRELATION ENERGY"] = state.excitation_energy
        if state.dipole is not None:
            values |= dipole_values(f"CC ROOT {n}", state.dipole)
    return values


def _new_root_names(result: Result, labels: tuple[str, ...]) -> Values:
    """Later releases count by energy, and spell each name in four ways under two prefixes."""
    ground = {f"{each} ENERGY": result.variables[f"CCSD {each} ENERGY"] for each in ("TOTAL", "CORRELATION")}
    entries: list[tuple[str, dict[str, Any], dict[str, Any]]] = [(result.irrep, ground | {"DIPOLE": result.dipole}, {})]
    for state in result.states:
        own = {
            "TOTAL ENERGY": state.total_energy,
            "CORRELATION ENERGY": state.excitation_energy,
            "DIPOLE": state.dipole,
        }
        entries.append((state.irrep, own, {name: getattr(state, key) for name, key in _STRENGTHS.items()}))
    values: Values = {}
    seen, g = Counter[str](), result.irrep
    for n, (h, own, transition) in enumerate(entries):
        i, suffix = seen[h], f" - {labels[_transition_irrep(result, h, labels)]} TRANSITION"
        seen[h] += 1
        state_names = [f"ROOT {n} {{}}", f"ROOT {n} ({h}) {{}}", f"ROOT {i} (IN {h}) {{}}", f"ROOT {n} {{}}{suffix}"]
        origins = ["ROOT 0", f"ROOT 0 ({g})", f"ROOT 0 (IN {g})", "ROOT 0"]
        for prefix in ("CC", "CCSD"):
            for origin, name in zip(origins, state_names):
                values |= {f"{prefix} {name.format(q)}".upper(): x for q, x in own.items() if x is not None}
                values |= {
                    f"{prefix} {origin} -> {name.format(q)}".upper(): x for q, x in transition.items() if x is not None
                }
    return values
