"""Compiles kernels with numba, and keeps the machine code on disk between runs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import is_jitted
from numpy.typing import NDArray

from emgd.decoder.kernel_cache import KernelCache, can_cache

F32 = NDArray[np.float32]
F64 = NDArray[np.float64]
Ints = NDArray[np.int64]

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")
Job = tuple[Any, tuple[Any, ...]]
"""A kernel, and the types to compile it for."""

# Enough freedom to vectorise sums, while NaN and infinity keep their meaning.
_REORDER = {"reassoc", "contract", "arcp", "nsz"}

_planned: ContextVar[list[Job]] = ContextVar("planned")


def kernel(function: Function) -> Function:
    """Compile on first use, without the GIL. A kernel allocates nothing: callers pass scratch."""
    return _compile(function, _REORDER)


def ordered_kernel(function: Function) -> Function:
    """A kernel whose arithmetic keeps its order, so that no chunking changes a bit of it."""
    return _compile(function, False)


def part(function: Function) -> Function:
    """A piece of a kernel. It is compiled only within its callers, which takes far less time."""
    return _compile(function, _REORDER, inline="always")


def bind(
    kernel: Callable[..., Result], *fixed: object, like: tuple[object, ...] = ()
) -> Callable[..., Result]:
    """Compile a kernel now, so that no hop waits for that, and give it its first arguments.

    The rest must be `like` these examples, arrays in their layout too: the call goes straight to
    the machine code. Looking for it by type, as numba would, costs a cold hop a tenth of its time.
    """
    if not is_jitted(kernel):  # With NUMBA_DISABLE_JIT.
        return partial(kernel, *fixed)
    types = tuple(map(numba.typeof, (*fixed, *like)))
    if (plan := _planned.get(None)) is None:
        return partial(cast(Any, kernel).compile(types), *fixed)
    if (kernel, types) not in plan:
        plan.append((kernel, types))
    return partial(kernel, *fixed)


@contextmanager
def planning() -> Iterator[list[Job]]:
    """Within this, `bind` only lists what it would compile."""
    token = _planned.set([])
    try:
        yield _planned.get()
    finally:
        _planned.reset(token)


def _compile(function: Function, fastmath: set[str] | bool, inline: str = "never") -> Function:
    compiler = numba.njit(
        nogil=True,
        fastmath=fastmath,
        error_model="numpy",
        inline=inline,
        # Neither is of use to a kernel, and both take time to compile.
        no_cfunc_wrapper=True,
        no_rewrites=True,
        # Else a caller runs one copy of its callee when just compiled, and another, which
        # sums in a different order, when loaded from the cache.
        forceinline=True,
        # Without numba's runtime an allocation cannot compile, and slices cost nothing.
        _nrt=False,
    )
    compiled = compiler(function)
    if can_cache(function):
        compiled._cache = KernelCache(function)
    return cast(Function, compiled)
