"""A reduced matrix element as text."""

from __future__ import annotations

from scipy.constants import physical_constants

from .result import MatrixElement

_WAVENUMBERS_PER_HARTREE = physical_constants["hartree-inverse meter relationship"][0] / 100


def format_table(element: MatrixElement) -> str:
    """The contributions in atomic units, then the transition energy and, for E1, the radiative data."""
    title = f"  Reduced matrix element <{element.final}||{element.operator.name}||{element.initial}>"
    if element.forbidden:
        return f"{title} = 0\n  The transition is forbidden: {element.forbidden}.\n"

    rule = "  " + "-" * 50
    lines = [f"{title} (a.u.)", rule, _row("Lowest order", element.lowest_order), _row("CCSD", element.ccsd)]
    lines += [_row(f"  {name}", value, ".6e") for name, value in element.triples.items()]
    lines += [_row("All triples", sum(element.triples.values()), ".6e"), _row("Total", element.total), rule]
    if element.transition_energy is not None:
        lines.append(_row("Transition energy (Eh)", element.transition_energy))
        lines.append(_row("Transition energy (1/cm)", element.transition_energy * _WAVENUMBERS_PER_HARTREE, ".2f"))
    if element.oscillator_strength is not None and element.rate is not None:
        lines.append(_row("Oscillator strength", element.oscillator_strength))
        lines.append(_row("Emission rate (1/s)", element.rate, ".6e"))
    return "\n".join(lines) + "\n"


def _row(label: str, value: float, style: str = ".8f") -> str:
    return f"  {label:<32}{value:18{style}}"
