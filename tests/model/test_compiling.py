import numba
import pytest

from waitlab.model.compiling import compiled


def test_a_kernel_with_nowhere_to_cache_still_runs():
    scope = {}
    exec(compile("def double(x): return 2 * x", "/nowhere/kernel.py", "exec"), scope)
    with pytest.raises(RuntimeError, match="cannot cache"):
        numba.njit(cache=True)(scope["double"])
    assert compiled()(scope["double"])(21) == 42
