"""The memory budget, checkpoints, and Dask workers on a cluster of our own on loopback."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from models import calculate, random_system
from molecules import C1, EOM, FORMALDEHYDE, NH2, WATER, output, prepare, run

from psi4_eomcc import InputError
from psi4_eomcc.hamiltonian import repulsion
from psi4_eomcc.methods import calculation, workers
from psi4_eomcc.methods.log import Log
from psi4_eomcc.solvers.davidson import Limits

MODEL = {
    "seed": 5,
    "irreps": (0,) * 5 + (1,) * 5,
    "order": (0, 2, 4, 6, 8, 1, 3, 5, 7, 9),
    "electrons": (4, 4),
    "strength": 0.01,
}
STORED = Path(__file__).with_name("data") / "checkpoint_v1.zip"


def energies(result):
    strengths = [state.oscillator_strength or 0.0 for state in result.states]
    return [result.total_energy, *result.excitation_energies, *strengths]


@pytest.mark.parametrize(
    ("geometry", "options"),
    [(WATER, {}), (WATER + C1, {"cc_type": "df"}), (NH2, {"reference": "uhf"}), (WATER, {"cc_type": "cd"})],
)
def test_everything_in_scratch_gives_the_same_answer(psi4, monkeypatch, geometry, options):
    def both():
        given = {"basis": "6-31g", "freeze_core": True, "eomcc_roots": 2, "r_convergence": 8, **options}
        return energies(run(psi4, EOM, geometry, ["oscillator_strength"], **given)) + energies(
            run(psi4, "lambda-ccsd(t)", geometry)
        )

    expected, make_plan, budgets = both(), calculation.make_plan, []

    def no_room(*arguments):
        plan = make_plan(*arguments)
        budgets.append(replace(plan.budget, room=0, large=3000, tile=4096))
        return replace(plan, budget=budgets[-1], limits=Limits(1, 8), sort_window=20_000, kept_operators=1)

    monkeypatch.setattr(calculation, "make_plan", no_room)
    assert both() == pytest.approx(expected, abs=2e-8)
    assert min(budget.spilled for budget in budgets) > 20_000
    psi4.core.clean()  # the SCF's own files; it keeps its orbitals in unit 180
    assert [name for name in os.listdir("scratch") if ".180" not in name] == []


def test_threads_and_mixed_precision_give_the_same_answer(psi4, monkeypatch):
    options = {"basis": "6-31g*", "freeze_core": True, "eomcc_roots": 2, "eomcc_spin": "both", "r_convergence": 8}
    expected, make_plan = energies(run(psi4, EOM, WATER, ["oscillator_strength"], **options)), calculation.make_plan
    monkeypatch.setattr(calculation, "make_plan", lambda *x: replace(make_plan(*x), limits=Limits(8, 8, True)))
    psi4.set_num_threads(2)
    try:
        for symmetry in ("", C1):
            assert energies(run(psi4, EOM, WATER + symmetry, ["oscillator_strength"])) == pytest.approx(
                expected, abs=2e-8
            )
    finally:
        psi4.set_num_threads(1)


BUDGETED = """
import psi4, psi4_eomcc
def resident(key):
    return 1024 * int(next(line for line in open("/proc/self/status") if line.startswith(key)).split()[1])
psi4.core.set_output_file("budget.dat")
psi4.geometry({geometry!r})
psi4.set_options(dict(basis="cc-pvtz", freeze_core=True, roots_per_irrep=[0, 1], scf_type="df"))
scf = psi4.energy("scf", return_wfn=True)[1]
psi4.core.set_memory_bytes({memory})
open("/proc/self/clear_refs", "w").write("5")
baseline = resident("VmRSS")
print(psi4.energy("eom-ccsd-partitioned", ref_wfn=scf), resident("VmHWM") - baseline)
"""


@pytest.mark.skipif(not os.path.exists("/proc/self/clear_refs"), reason="needs Linux")
def test_resident_memory_keeps_the_budget(psi4):
    script = BUDGETED.format(geometry=FORMALDEHYDE + "\nsymmetry cs", memory=110 * 2**20)
    _, peak = map(float, subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout.split())
    assert peak < 1.2 * 110 * 2**20 and "in scratch" in Path("budget.dat").read_text()


def test_too_little_memory_or_disk_is_refused_with_the_amount(psi4, monkeypatch):
    prepare(psi4, WATER, basis="6-31g")
    scf = psi4.energy("scf", return_wfn=True)[1]
    with monkeypatch.context() as patch:
        patch.setattr(psi4.core, "get_memory", lambda: 10**7)
        with pytest.raises(psi4.ValidationError, match=r"needs at least \d+ MiB"):
            psi4.energy("dcsd", ref_wfn=scf)
    usage = shutil.disk_usage(".")._replace(free=0)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with pytest.raises(psi4.ValidationError, match="scratch directory"):
        psi4.energy("dcsd", ref_wfn=scf)
    assert "==> DCSD" not in output(psi4)


def test_memory_that_the_output_recommends_is_ample(psi4, monkeypatch):
    prepare(psi4, WATER + C1, basis="cc-pvtz")
    scf, advice = psi4.energy("scf", return_wfn=True)[1], r"faster with (\d+) MiB"
    monkeypatch.setattr(psi4.core, "get_memory", lambda: 100 << 20)
    psi4.energy("py-ccsd", ref_wfn=scf)
    (amount,) = re.findall(advice, output(psi4))
    monkeypatch.setattr(psi4.core, "get_memory", lambda: int(amount) << 20)
    psi4.energy("py-ccsd", ref_wfn=scf)
    assert re.findall(advice, output(psi4)) == [amount]


def test_interrupt_leaves_no_scratch(psi4, monkeypatch):
    def interrupt(*_, **__):
        assert [name for name in os.listdir("scratch") if name.endswith(".33")]
        raise KeyboardInterrupt

    prepare(psi4, WATER, basis="6-31g")
    monkeypatch.setattr(repulsion, "_scatter", interrupt)
    with pytest.raises(KeyboardInterrupt):
        psi4.energy("dcsd")
    assert not [name for name in os.listdir("scratch") if name.endswith(".33")]


KILLED = """
import os, signal, sys
from models import *
from psi4_eomcc.methods import checkpoint
method, name, number = sys.argv[1], sys.argv[2], int(sys.argv[3])
replace_file, count = checkpoint.Checkpoint._replace, 0
def dying(self, key, entry):
    global count
    count += name in key
    if count == number:  # with the new file written, but not yet in place
        os.replace = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
    replace_file(self, key, entry)
    self._next_save = 0
checkpoint.Checkpoint._replace = dying
reference, _, integrals = random_system(**{model})
calculate(reference, integrals, method, checkpoint="job.chk")
"""


def with_other_signs(reference):
    signs = np.random.default_rng(0).choice([-1.0, 1.0], reference.basis.size)
    return replace(
        reference, spins=tuple(replace(each, coefficients=each.coefficients * signs) for each in reference.spins)
    )


@pytest.mark.parametrize(
    ("method", "phase", "saves", "evidence"),
    [
        ("lambda-ccsd(t)", "system", 1, "Iter"),
        ("lambda-ccsd(t)", "amplitudes", 5, "amplitudes start from the checkpoint"),
        ("lambda-ccsd(t)", "Lambda", 5, "Lambda equations start from the checkpoint"),
        ("lambda-ccsd(t)", "triples", 3, "2 from the checkpoint"),
        (EOM, "singlet", 2, "singlet starts from the checkpoint"),
        (EOM, "singlet", 8, "singlet starts from the checkpoint"),
    ],
)
def test_killed_job_resumes(tmp_path, method, phase, saves, evidence):
    script = [sys.executable, "-c", KILLED.format(model=MODEL), method, phase, str(saves)]
    died = subprocess.run(script, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(Path(__file__).parent)})
    assert died.returncode == -signal.SIGKILL
    reference, _, integrals = random_system(**MODEL)
    lines = []
    resumed = calculate(
        with_other_signs(reference), integrals, method, Log(lines.append), checkpoint=str(tmp_path / "job.chk")
    )
    assert energies(resumed) == pytest.approx(energies(calculate(reference, integrals, method)), abs=1e-10)
    assert evidence in "".join(lines) and [path.name for path in tmp_path.iterdir()] == ["job.chk"]


def test_resume_where_degenerate_orbitals_mix_differently(psi4):
    options = {"basis": "6-31g", "freeze_core": True, "eomcc_roots": 2, "eomcc_checkpoint": "Ne.Chk"}
    first = [run(psi4, EOM, "Ne" + C1, ["dipole"], **options, guess="core"), run(psi4, "lambda-ccsd(t)", "Ne" + C1)]
    scf = psi4.energy("py-ccsd", return_wfn=True)[1].reference_wavefunction()
    scf.Ca().np[:, 2:5] = scf.Ca().np[:, 2:5] @ np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    psi4.core.set_output_file("output.dat", False)
    again = [psi4.properties(EOM, properties=["dipole"], ref_wfn=scf), psi4.energy("lambda-ccsd(t)", ref_wfn=scf)]
    assert again == pytest.approx([each.total_energy for each in first], abs=1e-12)
    assert "Resuming from checkpoint Ne.Chk" in output(psi4) and "Correlation energy     Residual" not in output(psi4)
    more = run(psi4, EOM, "Ne" + C1, eomcc_roots=8)
    assert energies(more) == pytest.approx(energies(run(psi4, EOM, "Ne" + C1, eomcc_checkpoint="")), abs=1e-7)


def test_foreign_or_damaged_checkpoint_is_named_and_left(psi4):
    run(psi4, "dcsd", WATER, basis="sto-3g", eomcc_checkpoint="job.chk")
    good = Path("job.chk").read_bytes()
    flipped = (
        good.replace(b"CCSD", b"DCSD")[: len(good) // 2]
        + bytes([good[len(good) // 2] ^ 1])
        + good[len(good) // 2 + 1 :]
    )
    with zipfile.ZipFile("other.zip", "w") as archive:
        archive.writestr("notes.txt", "mine")
    for content, geometry, options, cause in [
        (good, WATER.replace("0.96", "0.97"), {}, "another Hamiltonian: the geometry"),
        (good, WATER, {"cc_type": "df"}, "another Hamiltonian"),
        (good, WATER, {"cc_type": "conv", "freeze_core": True}, "frozen"),
        (good[:-100], WATER, {"freeze_core": False}, "damaged"),
        (flipped, WATER, {}, "damaged"),
        (b"my thesis", WATER, {}, "not a checkpoint"),
        (Path("other.zip").read_bytes(), WATER, {}, "not a checkpoint"),
    ]:
        Path("job.chk").write_bytes(content)
        with pytest.raises(psi4.ValidationError, match=cause):
            run(psi4, "dcsd", geometry, **options)
        assert Path("job.chk").read_bytes() == content


def test_stored_version_1_is_used_whole(tmp_path):
    reference, _, integrals = random_system(**MODEL)
    for method in ("lambda-ccsd(t)", EOM):
        lines = []
        resumed = calculate(
            reference, integrals, method, Log(lines.append), checkpoint=str(shutil.copy(STORED, tmp_path))
        )
        assert energies(resumed) == pytest.approx(energies(calculate(reference, integrals, method)), abs=1e-10)
        assert not any(word in "".join(lines) for word in ("energy     Residual", " done after", " search ", " right "))


@pytest.fixture
def cluster():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as local:
        yield local


def test_workers_give_the_same_answer_even_if_one_is_killed(cluster):
    reference, _, integrals = random_system(**MODEL)
    victims = [worker.pid for worker in cluster.workers.values()][:1]

    def kill_one_in_mid_run(text):
        if " done after" in text and victims:
            os.kill(victims.pop(), signal.SIGKILL)

    for method in (EOM, "lambda-ccsd(t)"):
        remote = calculate(reference, integrals, method, Log(kill_one_in_mid_run), scheduler=cluster.scheduler_address)
        assert energies(remote) == pytest.approx(energies(calculate(reference, integrals, method)), abs=1e-10)
    assert not victims and cluster.scheduler.n_tasks > 10


def die_once(marker, value):
    if not marker.exists():
        marker.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return value


def test_losing_the_only_copy_of_the_tensors(cluster, tmp_path):
    cluster.scale(1)
    cluster.sync(cluster._correct_state)
    log = Log()
    with workers.open_workers(cluster.scheduler_address, log) as team:
        assert dict(team.map(die_once, tmp_path / "died", {n: (n * n,) for n in range(3)})) == {0: 0, 1: 1, 2: 4}
    assert "sending the tensors again" in log.warnings[0]


def test_unreachable_scheduler_is_found_before_the_amplitudes(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "WAIT_FOR_SCHEDULER", 1)
    reference, _, integrals = random_system(**MODEL)
    lines = []
    with socket.socket() as ours:  # bound, so that nothing else can be there, but not listening
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="Cannot reach"):
            calculate(
                reference, integrals, EOM, Log(lines.append), scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}"
            )
    assert "Iter" not in "".join(lines)
