"""The procedures that Psi4's driver calls, and their registration."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from psi4 import core
from psi4.driver import driver_cbs
from psi4.driver.procrouting import procedures

from ..errors import InputError, NotConverged
from ..methods.calculation import Calculation, System
from ..methods.log import Log
from ..methods.result import Result
from ..methods.settings import METHODS, Settings
from ..methods.validation import check_settings
from . import analysis, integrals, options, scf, variables, versions
from .history import Memory, checkpoint_for


def register() -> None:
    versions.check_numpy()
    options.declare()
    options.survive_clean_options()
    for name in METHODS:
        procedures["energy"][name], procedures["properties"][name] = run_energy, run_properties
        driver_cbs.VARH[name] = {
            "hf": "HF TOTAL ENERGY",
            "mp2": "MP2 TOTAL ENERGY",
            name: variables.energy_name(Settings(name)),
        }


@contextmanager
def psi4_errors() -> Iterator[None]:
    """Raise our errors as Psi4's."""
    try:
        yield
    except (InputError, NotConverged) as error:
        raise versions.as_psi4_error(error) from error


def write(text: str) -> None:
    core.print_out(text)
    core.flush_outfile()


def prepare(settings: Settings, kwargs: dict[str, Any]) -> tuple[core.Wavefunction, System]:
    """Check what can be checked, then take the given SCF or run one."""
    options.refuse_keywords(kwargs)
    wfn = scf.scf_behind(kwargs.get("ref_wfn"))
    kind, source = scf.kind_of(wfn), integrals.source_class()
    check_settings(settings, kind)
    options.refuse_unsupported(settings, kind)
    if wfn is None:
        wfn = scf.run_scf(settings.name, kwargs)
    reference = scf.reference_of(wfn, with_fock=source is not integrals.ExactIntegrals)
    title = wfn.molecule().name()
    return wfn, System(title, reference, source(wfn, reference), scf.atomic_orbitals_of(wfn), scf.energy_of(wfn))


def run_energy(name: str, **kwargs: Any) -> core.Wavefunction:
    variables.clear(core)
    with psi4_errors():
        return _run(options.read_settings(name), [], kwargs)


def run_properties(name: str, **kwargs: Any) -> core.Wavefunction:
    variables.clear(core)
    with psi4_errors():
        wanted = kwargs.get("properties") or ["dipole", "quadrupole"]
        return _run(*analysis.parse_properties(wanted, options.read_settings(name)), kwargs)


def _run(settings: Settings, analyses: list[str], kwargs: dict[str, Any]) -> core.Wavefunction:
    reference_wfn, system = prepare(settings, kwargs)
    assert system.atomic is not None
    settings = replace(settings, checkpoint=checkpoint_for(settings.checkpoint, system.reference, system.atomic))
    labels, memory = system.reference.irrep_labels, Memory(settings, system.reference, system.atomic)
    log = Log(write, settings.verbosity)
    calculation = Calculation(system, settings, log, memory.recall())
    variables.clear(core)  # the SCF has set a dipole
    try:
        result = calculation.run()
    except BaseException:
        if calculation.partial is not None:
            variables.publish(variables.converged_values(calculation.partial, settings, labels), core)
        raise
    memory.keep(calculation.trail)
    log(f"\n==> Results <==\n\n{result}\n", 0)

    wfn = core.Wavefunction(reference_wfn.molecule(), reference_wfn.basisset())
    wfn.deep_copy(reference_wfn)
    wfn.set_name(settings.name.upper())
    wfn.set_reference_wavefunction(reference_wfn)
    wfn._eomcc_result, wfn._eomcc_scf = result, reference_wfn
    variables.clear(wfn)
    values = variables.converged_values(result, settings, labels) | variables.current_values(result, settings)
    values = {name: scf.energy_of(reference_wfn) for name in ("SCF TOTAL ENERGY", "HF TOTAL ENERGY")} | values
    if result.spin_densities is not None:
        analysis.store_density(wfn, result, system.atomic)
        ground, returned = (
            result.density,
            result.density if result.target is None else result.root(result.target).density,
        )
        for name, density in ((settings.method.ground_name, ground), (settings.name.upper(), returned)):
            if density is not None:
                values |= variables.quadrupole_values(name, analysis.second_moments(wfn, density, system.atomic))
        analysis.run_oeprop(wfn, ["DIPOLE", "QUADRUPOLE", *analyses], settings.method.ground_name)
    variables.publish(values, core, wfn)
    wfn.set_energy(result.total_energy)
    return wfn


def results(wfn: core.Wavefunction) -> Result:
    if not hasattr(wfn, "_eomcc_result"):
        raise versions.as_psi4_error(
            InputError(
                "This is not a wavefunction that a psi4_eomcc method returned. "
                "Take it from `e, wfn = energy('eom-ccsd-partitioned', return_wfn=True)` or from properties(). "
                "Newer drivers make their own for optimize, frequency and extrapolation; call energy() after those."
            )
        )
    return wfn._eomcc_result
