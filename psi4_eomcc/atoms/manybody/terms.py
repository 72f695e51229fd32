"""The fourth-order terms that contain triples, in spin-orbitals. The reduced form is derived from these lists.

The classes are those of Derevianko, arXiv:physics/0212008. Repeated labels are summed without restriction:

    a b c d    core
    m n r s    all other orbitals, the valence ones included
    v, w       initial and final valence orbital
    u          the sublevels of the shell of v
    i j k      the lower indices of a triple: abc in T_c and vab in T_v

g("pqrs") is <pq||rs> and z("pq") is <p|z|q>. `over="va-wn"` divides by ε_v + ε_a − ε_w − ε_n.
"""

from __future__ import annotations

from typing import Literal, NamedTuple


class Factor(NamedTuple):
    """One interaction, divided by the energy denominator `over` if that is not empty."""

    kind: Literal["g", "z"]
    labels: str
    over: str


def g(labels: str, over: str = "") -> Factor:
    return Factor("g", labels, over)


def z(labels: str, over: str = "") -> Factor:
    return Factor("z", labels, over)


def t(upper: str, lower: str) -> Factor:
    """The first-order doubles amplitude t^mn_ij = <mn||ij> / (ε_ij − ε_mn)."""
    return g(upper + lower, over=f"{lower}-{upper}")


def t_conjugate(upper: str, lower: str) -> Factor:
    """(t^mn_ij)* = <ij||mn> / (ε_ij − ε_mn)."""
    return g(lower + upper, over=f"{lower}-{upper}")


class Source(NamedTuple):
    """One product in t^mnr_ijk = P(m/nr) P(i/jk) Σ weight × doubles × vertex / (ε_ijk − ε_mnr)."""

    weight: float
    doubles: Factor
    vertex: Factor


class Term(NamedTuple):
    """weight × operator × vertex × t^upper_lower, a part of the class `name`."""

    name: str
    weight: float
    operator: Factor
    vertex: Factor
    upper: str
    lower: str


SOURCES = (
    Source(+1, t("ms", "jk"), g("nrsi")),  # joined by a particle line
    Source(-1, t("nr", "id"), g("dmjk")),  # joined by a hole line
)

# Each class is the sum of its terms and of their conjugates, in which w ↔ v and z → z†.
TERMS = (
    Term("1x2(Tv)", +1 / 2, z("br"), t_conjugate("mn", "wa"), "mnr", "vab"),
    Term("1x2(Tv)", +1 / 4, z("wm"), t_conjugate("nr", "ab"), "mnr", "vab"),
    Term("1x2(Tv)", +1 / 2, z("ns"), t_conjugate("nr", "ab"), "wsr", "vab"),
    Term("1x2(Tv)", -1 / 2, z("ca"), t_conjugate("nr", "ab"), "wnr", "vcb"),
    Term("1x2(Tc)", -1 / 4, z("cv"), t_conjugate("nr", "ab"), "wnr", "abc"),
    Term("1x2(Tc)", -1 / 2, z("cr"), t_conjugate("vn", "ab"), "wnr", "abc"),
    Term("Sv[Tv]", +1 / 4, z("wm", over="v-m"), g("abnr"), "mnr", "vab"),  # m outside the shell of v
    Term("Sc[Tc]", -1 / 4, z("av", over="a-w"), g("bcnr"), "wnr", "abc"),
    Term("Dv[Tv]", +1 / 2, z("an", over="va-wn"), g("ncrs"), "wrs", "vac"),
    Term("Dv[Tv]", -1 / 2, z("an", over="va-wn"), g("wcrs"), "nrs", "vac"),
    Term("Dv[Tv]", -1 / 2, z("an", over="va-wn"), g("bcar"), "wnr", "vbc"),
    Term("Dv[Tc]", +1 / 2, z("an", over="va-wn"), g("bcvr"), "wnr", "abc"),
    Term("norm", -1 / 4, z("wu"), t_conjugate("nr", "ab"), "unr", "vab"),
)

CLASSES = tuple(dict.fromkeys(term.name for term in TERMS))
