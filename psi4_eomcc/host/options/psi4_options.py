"""Every option of Psi4's coupled-cluster modules: honoured, refused, or reported as having no effect."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple

from psi4 import core
from psi4.driver import p4util

from ...errors import InputError
from ...methods.ground.state import FIRST_ORDER
from ...methods.settings import Settings

MODULES = ("CCTRANSORT", "CCENERGY", "CCHBAR", "CCLAMBDA", "CCDENSITY", "CCEOM", "CCTRIPLES", "FNOCC", "DFOCC")
_MODULES_FOR_EXCITED_STATES = ("CCEOM", "CCHBAR")

# The options that we follow, with the modules from which each is read
HONOURED = {
    "R_CONVERGENCE": ("CCENERGY", "CCLAMBDA", "CCEOM"),
    "E_CONVERGENCE": ("CCENERGY", "CCEOM"),
    "MAXITER": ("CCENERGY", "CCLAMBDA", "CCEOM"),
    "DIIS": ("CCENERGY", "CCLAMBDA"),
    "SEMICANONICAL": ("CCTRANSORT", "CCENERGY", "CCEOM", "CCTRIPLES"),
    "OPDM_RELAX": ("CCDENSITY",),
    "EOM_REFERENCE": ("CCEOM",),
    "ROOTS_PER_IRREP": ("CCEOM",),
    "PROP_SYM": ("CCEOM",),
    "PROP_ROOT": ("CCEOM",),
    "RHF_TRIPLETS": ("CCEOM",),
    "SCS_MP2": ("CCENERGY",),
    "SCSN_MP2": ("CCENERGY",),
    "SCS_CCSD": ("CCENERGY",),
    "MP2_OS_SCALE": ("CCENERGY",),
    "MP2_SS_SCALE": ("CCENERGY",),
    "CC_OS_SCALE": ("CCENERGY",),
    "CC_SS_SCALE": ("CCENERGY",),
    "NAT_ORBS": ("FNOCC", "DFOCC"),
    "OCC_TOLERANCE": ("FNOCC",),
    "OCC_PERCENTAGE": ("FNOCC",),
    "ACTIVE_NAT_ORBS": ("FNOCC",),
    "CHOLESKY_TOLERANCE": ("FNOCC", "DFOCC"),
    "DF_BASIS_CC": MODULES,
    "CC_TYPE": MODULES,
}


class Scaled(NamedTuple):
    """A spin-component-scaled energy: the level of theory that is scaled, and the options with its two scales."""

    level: str
    scales: tuple[str, str]  # for opposite and for same spins


# By the option that asks for each
SCALED = {
    "SCS_MP2": Scaled("MP2", ("MP2_OS_SCALE", "MP2_SS_SCALE")),
    "SCS_CCSD": Scaled("CCSD", ("CC_OS_SCALE", "CC_SS_SCALE")),
}
# These would change the answer in a way that we cannot follow.
REFUSED = {
    "PCM": "a continuum solvent",
    "DDX": "a continuum solvent",
    "PE": "polarisable embedding",
    "FRAC_START": "fractional occupations",
    "LOCAL": "local correlation",
    "SEKINO": "the Sekino-Bartlett model",
    "T2_COUPLED": "the coupled-T2 model",
}
# Psi4's drivers set these for themselves, and may leave them set.
INTERNAL = {
    "WFN",
    "REFERENCE",
    "JOBTYPE",
    "XI",
    "ZETA",
    "DELETE_TEI",
    "RUN_CCTRANSORT",
    "WFN_TYPE",
    "PROPERTY",
    "OPDM_ONLY",
}
# The rest steer algorithms or methods that we do not have.
WITHOUT_EFFECT = """
    ABCD AEL ANALYZE AO_BASIS BCCD_MAXITER BRUECKNER_MAXITER BRUECKNER_ORBS_R_CONVERGENCE CACHELEVEL CACHETYPE
    CC3_FOLLOW_ROOT CC_DIIS_MAX_VECS CC_DIIS_MIN_VECS CC_LAMBDA CC_MAXITER CC_NUM_THREADS CC_SCALE_OS CC_SCALE_SS
    CC_TIMINGS CEPA_LEVEL CEPA_NO_SINGLES CHOLESKY COLLAPSE_WITH_LAST COLLAPSE_WITH_LAST_CC3 COMPLEX_TOLERANCE
    COMPUTE_MP4_TRIPLES COMPUTE_TRIPLES COMPUT_S2 CUTOFF DFCC DIIS_MAX_VECS DIPMOM DO_DIIS DO_LEVEL_SHIFT DO_SCS
    DO_SOS E3_SCALE EKT_IP EOM_GUESS EXCITATION_RANGE FORCE_RESTART FULL_MATRIX GAUGE HESS_TYPE INTEGRAL_CUTOFF
    INTS_TOLERANCE LEVEL_SHIFT LINEQ_SOLVER LOCAL_CPHF_CUTOFF LOCAL_CUTOFF LOCAL_DO_SINGLES LOCAL_FILTER_SINGLES
    LOCAL_GHOST LOCAL_METHOD LOCAL_PAIRDEF LOCAL_PRECONDITIONER LOCAL_WEAKP MAX_MOGRAD_CONVERGENCE MOLDEN_WRITE
    MO_DIIS_NUM_VECS MO_MAXITER MO_STEP_MAX MP2_AMPS_PRINT MP2_AMP_TYPE MP2_SCALE_OS MP2_SCALE_SS MP2_SOS_SCALE
    MP2_SOS_SCALE2 NEW_TRIPLES NUM_AMPS_PRINT OCC_ORBS_PRINT OEPROP ONEPDM ONEPDM_GRID_CUTOFF ONEPDM_GRID_DUMP
    ONEPDM_GRID_STEPSIZE OO_SCALE OPT_METHOD ORB_OPT ORB_RESP_SOLVER ORTH_TYPE OVERLAP_CHECK
    PAIR_ENERGIES_PRINT PCG_BETA_TYPE PCG_CONVERGENCE PCG_MAXITER PPL_TYPE PROP_ALL QCHF READ_SCF_3INDEX
    REGULARIZATION REG_PARAM REMP_A RESTART RESTART_EOM_CC3 RMS_MOGRAD_CONVERGENCE RUN_CCSD RUN_CEPA RUN_MP2 RUN_MP3
    RUN_MP4 SCHMIDT_ADD_RESIDUAL_TOLERANCE SCS_CEPA SCS_TYPE SINGLES_PRINT SOS_TYPE SPINADAPT_ENERGIES
    SS_E_CONVERGENCE SS_R_CONVERGENCE SS_SKIP_DIAG SS_VECS_PER_ROOT T3_WS_INCORE TRIPLES_IABC_TYPE
    TRIPLES_LOW_MEMORY T_AMPS USE_DF_INTS VECS_CC3 VECS_PER_ROOT WABEI_LOWDISK WRITE_NOS XI_CONNECT
""".split()  # noqa: SIM905


@contextmanager
def temporarily(values: Mapping[str, Any], module: str | None = None) -> Iterator[None]:
    """Set options for a block, and then put back both their values and whether they count as set."""
    keys = [[module, name] if module else [name] for name in values]
    before = p4util.OptionsState(*keys)
    try:
        for name, value in values.items():
            if module:
                core.set_local_option(module, name, value)
            else:
                core.set_global_option(name, value)
        yield
    finally:
        before.restore()


def if_set(name: str) -> Any:
    """An honoured option from the first of its modules that has a value of its own, or else the global one, or None."""
    for module in HONOURED[name]:
        if _is_set_in(module, name):
            return core.get_local_option(module, name)
    if core.has_global_option_changed(name):
        return core.get_global_option(name)
    return None


def _is_set_in(module: str, name: str) -> bool:
    try:
        return bool(core.has_local_option_changed(module, name))
    except RuntimeError as error:
        raise InputError(
            f"Psi4 refuses an option that is set for {module.lower()} alone: {_first_line(error)} Set it globally."
        ) from error


def _first_line(error: RuntimeError) -> str:
    lines = [line for line in str(error).splitlines() if line.strip()]
    return lines[0].removeprefix("Fatal Error: ")


@cache
def options_of(module: str) -> tuple[str, ...]:
    """Those of the lists above that this Psi4 has in a module."""
    listed = (*HONOURED, *REFUSED, *WITHOUT_EFFECT)
    if hasattr(core, "options_to_python"):  # one call in the place of hundreds
        in_module = core.options_to_python(module)
        return tuple(name for name in listed if name in in_module)
    return tuple(name for name in listed if name in _all_options() and core.option_exists_in_module(module, name))


@cache
def _all_options() -> set[str]:
    return set(core.get_global_option_list())


def refuse_unsupported() -> None:
    for module in MODULES:
        _is_set_in(module, "PRINT")  # Psi4 checks a module's options when one is asked for
    for name, feature in REFUSED.items():
        for module in ("SCF", *MODULES):
            if name in options_of(module) and core.get_option(module, name):
                raise InputError(f"{name.lower()} is set, but psi4_eomcc cannot treat {feature}. Unset it.")


def without_effect(settings: Settings) -> list[str]:
    """The options that the user has set for coupled cluster, and that this job does not read."""
    found = []
    for name, prerequisite in _missing_prerequisites(settings).items():
        if if_set(name):
            found.append(f"{name.lower()} (without {prerequisite})")
    for module in MODULES:
        if settings.request is None and module in _MODULES_FOR_EXCITED_STATES:
            continue
        found += _ignored_in(module)
    return list(dict.fromkeys(found))  # each once, in order


def _missing_prerequisites(settings: Settings) -> dict[str, str]:
    """The honoured options that mean nothing to this job, each with what it would need."""
    missing = {}
    if not settings.natural_orbitals:
        for name in ("OCC_TOLERANCE", "OCC_PERCENTAGE", "ACTIVE_NAT_ORBS"):
            missing[name] = "nat_orbs"
    cc_type = if_set("CC_TYPE")
    if cc_type != "DF":
        missing["DF_BASIS_CC"] = "cc_type df"
    if "CD" not in (cc_type, core.get_global_option("SCF_TYPE")):
        missing["CHOLESKY_TOLERANCE"] = "cc_type cd"
    levels_split_by_spin = (FIRST_ORDER, settings.theory.amplitudes_name)
    for name, scaled in SCALED.items():
        if scaled.level not in levels_split_by_spin:
            missing[name] = scaled.level
    return missing


def _ignored_in(module: str) -> list[str]:
    """The options of a module that are set, for it or globally, and that we do not read from it."""
    ignored = []
    for name in options_of(module):
        if name in REFUSED:
            continue
        if name in HONOURED:
            if module not in HONOURED[name] and _is_set_in(module, name) and not _has_value_that_we_read(module, name):
                ignored.append(f"{name.lower()} (of {module.lower()})")
        elif _is_set_in(module, name):
            ignored.append(f"{name.lower()} (of {module.lower()})")
        elif name not in options_of("SCF") and core.has_global_option_changed(name):
            ignored.append(name.lower())
    return ignored


def _has_value_that_we_read(module: str, name: str) -> bool:
    """Whether a module that we do not read has the value that we read elsewhere."""
    value = core.get_option(module, name)
    return any(core.get_option(source, name) == value for source in HONOURED[name])
