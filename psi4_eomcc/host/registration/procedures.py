"""The procedures that Psi4's driver calls, and their registration."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import psi4
from psi4 import core
from psi4.driver import driver_cbs
from psi4.driver.procrouting import procedures

from ...errors import InputError
from ...hamiltonian import System
from ...methods.following.follower import warn_if_degenerate
from ...methods.restart.names import file_for
from ...methods.run import run
from ...methods.settings import Settings
from ...methods.table import METHODS
from ...result.result import Result
from ...runtime.log import Log
from .. import calls, versions
from ..derivatives.availability import announce_finite_differences, obstacle_in_scf, obstacle_to_gradient
from ..integrals.sources import integrals_beside_scf
from ..options import own_options
from ..options.settings import read_settings
from ..output.analysis import parse_properties
from ..output.publishing import clear_stale, publish
from ..output.text import output_log, write_as_psi4
from ..output.variables import converged_values, energy_prefix
from ..output.wavefunction import wavefunction_of
from ..preparation import prepare
from . import consumers, drivers
from .earlier_jobs import earlier_jobs_of


def register() -> None:
    """Make our options and our methods known to Psi4."""
    versions.check_numpy()
    own_options.install()
    drivers.install()
    consumers.install()
    for name, method in METHODS.items():
        procedures["energy"][name] = run_energy
        procedures["properties"][name] = run_properties
        procedures["gradient"][name] = run_gradient
        # The energies that basis-set extrapolation can take from one run of this method
        driver_cbs.VARH[name] = {
            "hf": "HF TOTAL ENERGY",
            "mp2": "MP2 TOTAL ENERGY",
            name: f"{energy_prefix(method)} TOTAL ENERGY",
        }


def run_energy(name: str, **kwargs: Any) -> core.Wavefunction:
    with _procedure():
        return _prepare_and_compute(read_settings(METHODS[name]), kwargs, analyses=[])


def run_properties(name: str, **kwargs: Any) -> core.Wavefunction:
    with _procedure():
        strengths, analyses = parse_properties(kwargs.get("properties") or ["dipole", "quadrupole"])
        settings = read_settings(METHODS[name], densities=True, strengths=strengths)
        return _prepare_and_compute(settings, kwargs, analyses)


def run_gradient(name: str, **kwargs: Any) -> core.Wavefunction:
    """Analytic. What `drivers` could not foresee to have no analytic gradient gets finite differences here."""
    method = METHODS[name]
    with _procedure():
        obstacle = obstacle_to_gradient(read_settings(method), kwargs)
        if not obstacle:
            settings = read_settings(method, gradient=True)
            log = output_log(settings)
            scf_wfn, system = prepare(settings, kwargs, log)
            obstacle = obstacle_in_scf(scf_wfn)
            if not obstacle:
                return _compute(settings, scf_wfn, system, log, analyses=[])
        announce_finite_differences(name, obstacle)
    _, wfn = psi4.gradient(name, dertype=calls.FROM_ENERGIES, return_wfn=True, **kwargs)
    return wfn


@contextmanager
def _procedure() -> Iterator[None]:
    """Leave nothing of an earlier job, and tell the drivers around this one how it failed."""
    clear_stale(core)
    failure = None
    try:
        with versions.psi4_errors(), integrals_beside_scf():
            yield
    except Exception as error:
        failure = error
        raise
    finally:
        for call in calls.active():
            call.failure = failure


def _prepare_and_compute(settings: Settings, kwargs: dict[str, Any], analyses: list[str]) -> core.Wavefunction:
    log = output_log(settings)
    scf_wfn, system = prepare(settings, kwargs, log)
    return _compute(settings, scf_wfn, system, log, analyses)


def _compute(
    settings: Settings, scf_wfn: core.Wavefunction, system: System, log: Log, analyses: list[str]
) -> core.Wavefunction:
    """All that follows the SCF: run the method, remember it for the next job, and report it."""
    reference = system.reference
    assert system.atomic is not None
    if settings.checkpoint is not None and calls.meets_several_hamiltonians():
        settings = replace(settings, checkpoint=file_for(settings.checkpoint, reference, system.atomic))
    earlier_jobs = earlier_jobs_of(settings, reference, system.atomic)

    def publish_what_converged(result: Result) -> None:
        publish(converged_values(result, settings, reference.irrep_labels), core)

    clear_stale(core)  # the SCF has set a dipole
    result = run(system, settings, log, earlier_jobs.recall(log), on_failure=publish_what_converged)
    if calls.outermost(*calls.DIFFERENTIATING) and not earlier_jobs.is_displacement:
        warn_if_degenerate(result.target, result._returned_level, log)
    earlier_jobs.keep(result, settings.resources.memory)

    log(f"\n==> Results <==\n\n{result}\n", level=0)
    write_as_psi4(result, energy_prefix(settings.method))
    if result.returned is not None:
        calls.note_multiplicity(result.returned._multiplicity)
    return wavefunction_of(result, settings, scf_wfn, system, analyses)


def result_of(wfn: core.Wavefunction) -> Result:
    if not hasattr(wfn, "_eomcc_result"):
        raise versions.as_psi4_error(
            InputError(
                "This is not a wavefunction that a psi4_eomcc method returned. "
                "Take it from `e, wfn = energy('eom-ccsd-partitioned', return_wfn=True)` or from properties(). "
                "Newer drivers make their own for optimize, frequency and extrapolation; call energy() after those."
            )
        )
    return wfn._eomcc_result
