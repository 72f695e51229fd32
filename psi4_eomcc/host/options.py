"""Our options among Psi4's, and all options that matter read into `Settings`."""

import functools
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from psi4 import core
from psi4.driver import p4util

from ..errors import InputError
from ..methods.settings import METHODS, Settings
from ..solvers.diis import Convergence

# All are declared as strings and parsed here: Psi4 would truncate 2.5, and ignore "four", without a word.
DEFAULTS = {
    "EOMCC_ROOTS": "3",
    "EOMCC_SPIN": "SINGLET",
    "EOMCC_TARGET": "",
    "EOMCC_DOUBLES_BLOCK": "FULL",
    "EOMCC_CORE_ORBITALS": "0",
    "EOMCC_CHECKPOINT": "",
    "EOMCC_SCHEDULER": "",
}
_KEEP_CASE = ("EOMCC_CHECKPOINT", "EOMCC_SCHEDULER")

# Options that would change the answer in a way that we cannot follow, with the module that owns each.
_UNSUPPORTED = {
    ("SCF", "PCM"): "a continuum solvent",
    ("SCF", "DDX"): "a continuum solvent",
    ("SCF", "PE"): "polarisable embedding",
    ("SCF", "FRAC_START"): "fractional occupations",
    ("CCENERGY", "LOCAL"): "local correlation",
    ("CCEOM", "LOCAL"): "local correlation",
    ("FNOCC", "NAT_ORBS"): "frozen natural orbitals",
}


def declare() -> None:
    """Make our options known to Psi4. Values that are already set stay."""
    options = core.get_options()
    options.set_read_globals(True)
    try:
        for name, default in DEFAULTS.items():
            (options.add_str_i if name in _KEEP_CASE else options.add_str)(name, default, "")
    finally:
        options.set_read_globals(False)


def survive_clean_options() -> None:
    """`clean_options` drops declarations too, and Psi4's newer driver calls it around every task."""
    original = getattr(core.clean_options, "__wrapped__", core.clean_options)

    @functools.wraps(original)
    def clean_options() -> None:
        original()
        declare()

    # An input file has bound the bare name before it imports us.
    if getattr(main := sys.modules.get("__main__"), "clean_options", None) is core.clean_options:
        vars(main)["clean_options"] = clean_options
    core.clean_options = clean_options


@contextmanager
def temporarily(values: Mapping[str, Any]) -> Iterator[None]:
    """Set global options for a block, and then put back both their values and whether they count as set."""
    stash = p4util.OptionsState(*([name] for name in values))
    try:
        for name, value in values.items():
            core.set_global_option(name, value)
        yield
    finally:
        stash.restore()


def _ours(name: str) -> str | None:
    """One of our options, from a `set eomcc {}` block or else the globals; None if it is not set."""
    options = core.get_options()
    module = options.get_current_module()
    options.set_current_module("EOMCC")
    try:
        value = options.get_str(name)
    finally:
        options.set_current_module(module)
    is_set = core.has_global_option_changed(name) or value != core.get_global_option(name)
    return (value.strip() if name in _KEEP_CASE else value.strip().lower()) or None if is_set else None


def _as_whole(value: Any, what: str) -> int:
    with suppress(TypeError, ValueError):
        if float(value).is_integer():
            return int(float(value))
    raise InputError(f"{what} is {value!r}, but must be a whole number.")


def _whole_number(name: str) -> int | None:
    return None if (text := _ours(name)) is None else _as_whole(text, name.lower())


def _if_set(module: str, name: str) -> Any:
    return core.get_option(module, name) if core.has_option_changed(module, name) else None


def _convergence(module: str, energy_module: str) -> Convergence:
    residual, iterations = (core.get_option(module, name) for name in ("R_CONVERGENCE", "MAXITER"))
    return Convergence(residual, core.get_option(energy_module, "E_CONVERGENCE"), iterations)


def _spin(name: str) -> str | None:
    spin = _ours("EOMCC_SPIN")
    if not (METHODS[name].states and core.get_option("CCEOM", "RHF_TRIPLETS")):
        return spin
    if spin == "singlet":
        raise InputError("rhf_triplets is true, but eomcc_spin is singlet. Keep one of them.")
    return spin or "triplet"


def _exists(module: str, name: str) -> bool:
    try:
        core.get_option(module, name)
    except RuntimeError:
        return False
    return True


def refuse_unsupported(settings: Settings, kind: str) -> None:
    for (module, name), feature in _UNSUPPORTED.items():
        if _exists(module, name) and core.get_option(module, name):
            raise InputError(f"{name.lower()} is set, but psi4_eomcc cannot treat {feature}. Unset it.")
    if settings.ground_density and _if_set("CCDENSITY", "OPDM_RELAX"):
        raise InputError("opdm_relax is set, but psi4_eomcc gives only orbital-unrelaxed densities. Unset it.")
    spin_treatment = _if_set("CCEOM", "EOM_REFERENCE")
    if (
        settings.method.states
        and kind == "rhf"
        and spin_treatment not in (None, "RHF")
        and settings.spin in (None, "singlet")
    ):
        raise InputError(
            f"eom_reference {spin_treatment} is not honoured with RHF. For triplets too, set eomcc_spin both."
        )


def refuse_keywords(kwargs: Mapping[str, Any]) -> None:
    for key in kwargs:
        if key.startswith("eomcc_") or key == "roots_per_irrep":
            raise InputError(f"{key} is an option, and not a keyword argument. Use `set {key} ...` or set_options.")


def _read(name: str) -> Settings:
    per_irrep = _if_set("CCEOM", "ROOTS_PER_IRREP") or ()
    return Settings(
        name=name,
        roots=_whole_number("EOMCC_ROOTS"),
        roots_per_irrep=tuple(_as_whole(count, "An entry of roots_per_irrep") for count in per_irrep) or None,
        spin=_spin(name),
        target=_whole_number("EOMCC_TARGET"),
        prop_sym=_if_set("CCEOM", "PROP_SYM"),
        prop_root=_if_set("CCEOM", "PROP_ROOT"),
        doubles_block=_ours("EOMCC_DOUBLES_BLOCK"),
        core_orbitals=_whole_number("EOMCC_CORE_ORBITALS") or 0,
        semicanonical=bool(_if_set("CCTRANSORT", "SEMICANONICAL")),
        amplitude_convergence=_convergence("CCENERGY", "CCENERGY"),
        lambda_convergence=_convergence("CCLAMBDA", "CCENERGY"),
        eom_convergence=_convergence("CCEOM", "CCEOM"),
        checkpoint=_ours("EOMCC_CHECKPOINT"),
        scheduler=_ours("EOMCC_SCHEDULER"),
        memory=core.get_memory(),
        scratch=core.IOManager.shared_object().get_default_path(),
        threads=core.get_num_threads(),
        verbosity=core.get_option("CCENERGY", "PRINT"),
    )


def read_settings(name: str) -> Settings:
    declare()
    try:
        return _read(name)
    except RuntimeError as error:
        if "EOMCC_" not in str(error):
            raise
        raise InputError("The eomcc_ options are global. Write `set eomcc_roots 4`, not `set cceom {...}`.") from error
