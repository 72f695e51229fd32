"""H̄ of the active molecule as an object to explore."""

from dataclasses import replace
from typing import Any

from ...equations.manifolds import Manifold
from ...errors import InputError
from ...hamiltonian import Reference
from ...methods.excited.search import eom_problem
from ...methods.findings import Findings
from ...methods.request import StateRequest, sector_of
from ...methods.run import prepared
from ...methods.sequence import ground_state
from ...methods.settings import Method
from ...methods.table import METHODS
from ...vectors.operator import EomOperator
from ..options.settings import read_settings
from ..output.text import output_log
from ..preparation import prepare
from ..versions import psi4_errors


def build_eom_operator(name: str, irrep: str | None, spin: str | None, kwargs: dict[str, Any]) -> EomOperator:
    """Solve for the ground state, and give H̄ − E for the states of one irrep and spin."""
    with psi4_errors():
        method = _method(name.lower())
        settings = read_settings(method, roots_per_irrep=None, prop_sym=None, prop_root=None, target=None)
        assert settings.request is not None
        log = output_log(settings)
        _, system = prepare(settings, kwargs, log)
        state_irrep = _irrep(irrep, system.reference)
        manifold = _manifold(spin, method, settings.request, system.reference)
        with prepared(system, settings, log) as (h, truncation, context):
            ground = ground_state(method.theory, h, context, Findings(truncation))
            # A user's vector in double precision gets a product in double precision.
            context = replace(context, plan=replace(context.plan, explicit_ladder_alone=False))
            jacobian = method.theory.jacobian(ground, context)
            problem = eom_problem(jacobian, settings.request, context)
            return problem.operator(sector_of(h, manifold, state_irrep))


def _method(name: str) -> Method:
    eom_names = [known for known, method in METHODS.items() if method.kind is not None]
    if name not in eom_names:
        raise InputError(f"{name!r} is not an EOM method. Choose from {', '.join(eom_names)}.")
    method = METHODS[name]
    if method.theory.needs.triples:
        raise InputError(f"The triples of {name} are no block of the operator. Use the method without them.")
    return method


def _irrep(label: str | None, reference: Reference) -> int:
    if label is None:
        return reference.irrep
    labels = [each.lower() for each in reference.irrep_labels]
    if label.lower() not in labels:
        raise InputError(f"There is no irrep {label!r}; the point group has {', '.join(reference.irrep_labels)}.")
    return labels.index(label.lower())


def _manifold(spin: str | None, method: Method, request: StateRequest, reference: Reference) -> Manifold:
    """The one with this label, or else the first that the options ask for."""
    spin_orbital = reference.kind != "rhf"
    if spin is None:
        return request.manifolds(spin_orbital)[0]
    of_all_spins = replace(request, spin="both").manifolds(spin_orbital)
    choices = {manifold.label: manifold for manifold in of_all_spins}
    if spin.lower() not in choices:
        raise InputError(f"spin is {spin!r}, but {method.name} from this reference has {', '.join(choices)}.")
    return choices[spin.lower()]
