import ctypes
import errno
import importlib.util
import os
import subprocess
import sys

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from bayes_lhd.gp.linalg import compiling, native


@pytest.fixture
def fresh_loop(tmp_path, monkeypatch):
    """Gives a loop as a new process would find it, with its cache under tmp_path."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (source := tmp_path / "loop.py").write_text("def double(x):\n    return 2 * x\n")
    spec = importlib.util.spec_from_file_location("loop", source)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    monkeypatch.setitem(sys.modules, "loop", module)
    return lambda: compiling.compiled(module.double)


def came_from_the_cache(loop):
    assert loop(2) == 4
    return sum(loop.stats.cache_hits.values()) == 1


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("kept", [0, 0.5])
def test_an_empty_or_cut_cache_file_is_replaced(fresh_loop, tmp_path, pattern, kept):
    assert not came_from_the_cache(fresh_loop()) and came_from_the_cache(fresh_loop())
    (path,) = tmp_path.rglob(pattern)
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    assert not came_from_the_cache(fresh_loop()) and came_from_the_cache(fresh_loop())


@pytest.mark.parametrize("step", ["_save_index", "_save_data"])
def test_a_failed_write_is_told_once_and_leaves_no_index(fresh_loop, tmp_path, monkeypatch, capsys, step):
    def full_disk(*_):
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    monkeypatch.setattr(IndexDataCacheFile, step, full_disk)
    compiling._say_once.cache_clear()
    assert not came_from_the_cache(fresh_loop()) and not came_from_the_cache(fresh_loop())
    assert capsys.readouterr().err.count("Disk quota exceeded") == 1 and not list(tmp_path.rglob("*.nbi"))


@pytest.mark.slow
def test_a_seed_gives_the_same_bits_from_a_cold_cache_and_a_warm_one(tmp_path):
    program = "import bayes_lhd as bl; X, y = bl.datasets.piston.sample(40, 0); "
    program += "print(bl.LHDGP(random_state=0).fit(X, y).predict(0.99 * X).tolist())"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    cold, warm = (
        subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, check=True)
        for _ in range(2)
    )
    assert b"compiling" in cold.stderr and b"compiling" not in warm.stderr and cold.stdout == warm.stdout


def test_a_lapack_with_64_bit_integers_is_refused():
    def lapack_with(integer):
        def ilaver(*version):
            for part, number in zip(version, (3, 12, 0), strict=True):
                part[0] = number

        routine = ctypes.CFUNCTYPE(None, *[ctypes.POINTER(integer)] * 3)(ilaver)
        native.require_32_bit_integers(ctypes.cast(routine, ctypes.c_void_p).value)

    lapack_with(ctypes.c_int32)
    with pytest.raises(ImportError, match="64-bit integers.*Install"):
        lapack_with(ctypes.c_int64)


def test_the_loops_are_compiled_even_where_the_user_turns_numba_off(fresh_loop, monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", True)
    assert (loop := fresh_loop())(2) == 4 and loop.signatures and numba.config.DISABLE_JIT


@pytest.mark.slow
def test_a_fit_without_jit_or_a_folder_for_the_cache_works_and_says_what_to_set():
    program = "from numba.core import caching; caching.CacheImpl._locator_classes = []; import bayes_lhd as bl; "
    program += "X, y = bl.datasets.piston.sample(20, 0); print(bl.ExactGP(kernel='matern52').fit(X, y).score(X, y))"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, check=True)
    assert float(done.stdout) > 0.99 and b"Set NUMBA_CACHE_DIR" in done.stderr
