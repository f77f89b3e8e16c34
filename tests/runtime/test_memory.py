import subprocess
import sys
from types import SimpleNamespace

import pytest

import bayes_lhd as bl
from bayes_lhd._runtime import memory
from bayes_lhd._runtime.cgroups import cgroup_limit

NO_LIMIT = str(2**63 - 4096)
V2 = "30 24 0:26 {root} {top} rw,nosuid shared:4 - cgroup2 cgroup2 rw"
V1 = "31 24 0:27 / {top}-cpu rw - cgroup cgroup rw,cpu\n32 24 0:28 {root} {top} rw - cgroup cgroup rw,memory"


@pytest.mark.parametrize(
    ("groups", "mounts", "root", "limits", "expected"),
    [
        ("0::/slurm/job_7/step_0", V2, "/", {"slurm": "900", "slurm/job_7": "400", "slurm/job_7/step_0": "max"}, 400),
        ("0::/slurm/job_7", V2, "/", {"slurm/job_7": "max", "slurm/job_8": "5"}, None),
        ("0::/", V2, "/", {"": "700"}, 700),
        ("3:cpu:/other\n2:memory:/pbs/12\n0::/", V1, "/", {"": NO_LIMIT, "pbs/12": "300", "other": "5"}, 300),
        ("2:memory:/docker/abc/inner", V1, "/docker/abc", {"": "800", "inner": "600"}, 600),
    ],
    ids=["a batch job", "no limit", "a container", "a batch job under version 1", "a part of the tree"],
)
def test_the_tightest_limit_above_the_process_is_found(tmp_path, groups, mounts, root, limits, expected):
    top = tmp_path / "mounted"
    (tmp_path / "cgroup").write_text(f"{groups}\n")
    (tmp_path / "mountinfo").write_text(mounts.format(root=root, top=top) + "\n")
    for folder, limit in limits.items():
        (top / folder).mkdir(parents=True, exist_ok=True)
        (top / folder / ("memory.max" if mounts == V2 else "memory.limit_in_bytes")).write_text(f"{limit}\n")
    assert cgroup_limit(tmp_path) == expected


def test_a_system_without_cgroups_has_no_such_limit(tmp_path):
    assert cgroup_limit(tmp_path) is None


@pytest.mark.parametrize(
    ("group", "words"), [(None, "this machine allows 6.4 GB"), (2e9, "job or container allows 1.6")]
)
def test_the_guard_uses_the_real_memory_also_without_sysconf_or_ulimit(monkeypatch, group, words):
    monkeypatch.setattr(memory, "_machine_limit", memory._machine_limit.__wrapped__)
    monkeypatch.setattr(memory, "resource", None)
    monkeypatch.setattr(memory, "cgroup_limit", lambda: group)
    monkeypatch.setattr(memory.psutil, "virtual_memory", lambda: SimpleNamespace(total=8e9))
    memory.require_memory(1e8, "This", "")
    with pytest.raises(MemoryError, match=words):
        memory.require_memory(1e9, "This", "")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.slow
def test_a_fit_beyond_ulimit_is_refused_with_the_remedy():
    program = """
import resource, psutil, pytest, bayes_lhd as bl
model, data = bl.ExactGP(), bl.datasets.piston.sample(9000, 0)
for limit, usage, flag in ((resource.RLIMIT_AS, "vms", "-v"), (resource.RLIMIT_DATA, "data", "-d")):
    before = resource.getrlimit(limit)
    resource.setrlimit(limit, (getattr(psutil.Process().memory_info(), usage) + 10**9, before[1]))
    with pytest.raises(MemoryError, match=f"ulimit {flag}.*Use LHDGP"):
        model.fit(*data)
    resource.setrlimit(limit, before)
"""
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize(
    "ask",
    [
        lambda gp: bl.sensitivity.sobol(gp, 2**40),
        lambda gp: bl.sensitivity.shapley(gp, 2**40),
        lambda gp: bl.sensitivity.main_effects(gp, draws=10**12),
        lambda gp: bl.calibrate(gp, None, 0.5, 0.1, draws=10**12),
        lambda gp: bl.calibrate(gp, None, 0.5, 0.3, draws=64).to_inference_data(draws=10**12),
        lambda gp: bl.design.initial({"a": [1, 2]}, 10**12),
    ],
)
def test_too_many_draws_are_refused_with_a_remedy(gp, ask):
    with pytest.raises(memory.TooLargeError, match="GB of memory.*Lower it"):
        ask(gp)
