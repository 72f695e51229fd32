"""Mints in a process of its own: beside the SCF, while the integrals are sorted, and when it fails."""

import os
import sys

import pytest
from molecules import C1, NH2, WATER, output, prepare, run

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
OPTIONS = {"basis": "6-31g*", "freeze_core": True, "eomcc_guess": "fresh"}


@pytest.fixture
def events(psi4, monkeypatch):
    """Two threads, and a process for any basis. It lists each fork, each run of Mints here, and each end of an SCF."""
    from psi4_eomcc.host import preparation
    from psi4_eomcc.host.integrals import writer

    seen = []

    def watch(module, name, event):
        original = getattr(module, name)

        def watched(*arguments):
            value = original(*arguments)
            seen.append(event)
            return value

        monkeypatch.setattr(module, name, watched)

    watch(writer, "_forked", "fork")
    watch(writer, "_write", "here")
    watch(preparation, "run_scf", "scf")
    monkeypatch.setattr(writer, "WORTH_A_PROCESS", 0)
    psi4.set_num_threads(2)
    yield seen
    psi4.set_num_threads(1)
    assert [name for name in os.listdir("scratch") if "eomcc" in name] == []


def on_one_thread(psi4, events, *arguments, **options):
    psi4.set_num_threads(1)
    result = run(psi4, *arguments, **options)
    psi4.set_num_threads(2)
    assert events == ["scf", "here"]
    events.clear()
    return result.total_energy


@pytest.mark.parametrize(
    ("geometry", "options"), [(WATER, {}), (WATER + C1, {"cc_type": "cd"}), (NH2, {"reference": "rohf"})]
)
def test_the_integrals_are_written_once_and_beside_the_scf(psi4, events, geometry, options):
    expected = on_one_thread(psi4, events, "py-ccsd", geometry, **OPTIONS, **options)
    result = run(psi4, "py-ccsd", geometry)
    assert result.total_energy == pytest.approx(expected, abs=1e-9)
    assert events == ["fork", "scf"] and not result.warnings
    assert output(psi4).count("The psi4_eomcc plugin runs this method") == 2  # no child has written a buffer again


def test_a_guess_in_a_smaller_basis_does_not_lend_its_integrals(psi4, events):
    expected = on_one_thread(psi4, events, "py-ccsd", WATER, **OPTIONS)
    result = run(psi4, "py-ccsd", WATER, basis_guess="sto-3g", df_basis_guess="false")
    assert result.total_energy == pytest.approx(expected, abs=1e-9)
    assert events == ["fork", "fork", "scf"] and not result.warnings


def test_a_given_reference_is_sorted_as_it_is_written(psi4, events):
    expected = on_one_thread(psi4, events, "py-ccsd", WATER, **OPTIONS, scf_type="pk")
    _, scf = psi4.energy("scf", return_wfn=True)
    assert psi4.energy("py-ccsd", ref_wfn=scf) == pytest.approx(expected, abs=1e-9)
    assert events == ["fork"]


def test_fitted_integrals_start_no_process(psi4, events):
    run(psi4, "py-ccsd", WATER, basis="cc-pvdz", cc_type="df")
    assert events == ["scf"]


@pytest.mark.parametrize("fault", ["no fork", "child dies"])
def test_without_its_process_the_job_writes_them_itself(psi4, events, monkeypatch, fault):
    from psi4_eomcc.host.integrals import writer

    def refuse():
        raise OSError("no more processes")

    expected = on_one_thread(psi4, events, "py-ccsd", WATER, **OPTIONS)
    if fault == "no fork":
        monkeypatch.setattr(os, "fork", refuse)
    else:
        monkeypatch.setattr(writer, "_renew_openmp_locks", lambda: os._exit(3))
    result = run(psi4, "py-ccsd", WATER)
    assert result.total_energy == pytest.approx(expected, abs=1e-9)
    assert events.count("here") == 1 and not result.warnings


def test_a_failed_scf_leaves_no_process(psi4, events, monkeypatch):
    from psi4.driver.procrouting import proc

    def factory(*arguments, **keywords):
        raise ZeroDivisionError

    children, fork = [], os.fork
    monkeypatch.setattr(os, "fork", lambda: children.append(fork()) or children[-1])
    monkeypatch.setattr(proc, "scf_wavefunction_factory", factory)
    prepare(psi4, WATER, basis="cc-pvtz")
    with pytest.raises(ZeroDivisionError):
        psi4.energy("py-ccsd")
    (child,) = children
    with pytest.raises(ChildProcessError):
        os.waitpid(child, os.WNOHANG)
    assert proc.scf_wavefunction_factory is factory
