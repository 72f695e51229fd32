"""Each method as the sequence of steps that defines it."""

from ..hamiltonian import Hamiltonian
from .steps.excited import find_states, with_left_vectors
from .steps.ground import (
    first_order_amplitudes,
    first_order_multipliers,
    solve_amplitudes,
    solve_multipliers,
    transform,
)
from .steps.properties import ground_properties, state_properties
from .steps.states import report_states
from .steps.triples import check_denominators, triples_corrections
from .steps.truncation import corrected_for_truncation
from .task import Task


def coupled_cluster(h: Hamiltonian, task: Task) -> None:
    """CCSD or DCSD."""
    ground = solve_amplitudes(h, task)
    if task.settings.densities:
        ground_properties(ground, solve_multipliers(ground, transform(ground, task), task), task)


def ccsd_t(h: Hamiltonian, task: Task) -> None:
    check_denominators(h, task)
    ground = solve_amplitudes(h, task)
    triples_corrections(ground, None, task)


def lambda_ccsd_t(h: Hamiltonian, task: Task) -> None:
    check_denominators(h, task)
    ground = solve_amplitudes(h, task)
    multipliers = solve_multipliers(ground, transform(ground, task), task)
    triples_corrections(ground, multipliers, task)


def eom(h: Hamiltonian, task: Task) -> None:
    """The eigenvalues of H̄ from CCSD or DCSD, for any kind of state and any H_DD."""
    ground = solve_amplitudes(h, task)
    hbar = transform(ground, task)
    spectrum = corrected_for_truncation(find_states(ground, hbar, task), task)
    report_states(ground, spectrum, task)
    if task.settings.densities:
        densities = ground_properties(ground, solve_multipliers(ground, hbar, task), task)
        state_properties(densities, with_left_vectors(spectrum, task), task)


def eom_mbpt2(h: Hamiltonian, task: Task) -> None:
    """The same with the amplitudes and multipliers of first order."""
    ground = first_order_amplitudes(h, task)
    spectrum = corrected_for_truncation(find_states(ground, transform(ground, task), task), task)
    report_states(ground, spectrum, task)
    if task.settings.densities:
        densities = ground_properties(ground, first_order_multipliers(ground, task), task)
        state_properties(densities, with_left_vectors(spectrum, task), task)
