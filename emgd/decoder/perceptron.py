"""Runs an ONNX graph of dense layers as one kernel.

Between hops the processor's caches go cold, and then a hop costs as much as the code that it
touches. onnxruntime touches ten times as much as this does, for the same arithmetic.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from emgd.decoder.graph import read_graph
from emgd.decoder.jit import F32, Ints, bind, kernel

_DENSE, _ADJUST, _SOFTMAX = range(3)


class Perceptron:
    """Every tensor has a place in one array. A step is an operation, the place and width of its
    result and of its input, and the places of two constants."""

    def __init__(self, source: str, width: int) -> None:
        self._memory: list[F32] = []
        self._steps: list[tuple[int, ...]] = []
        self._tensors = {source: (self._place(np.zeros(width)), width)}

    @classmethod
    def of(cls, content: bytes, source: str, width: int) -> Self | None:
        """None if the graph has any other operation or shape, since the kernel checks no bounds."""
        self, (nodes, constants) = cls(source, width), read_graph(content)
        for operator, inputs, output, has_attributes in nodes:
            if has_attributes or (first := inputs[0]) not in self._tensors:
                return None
            step, row = partial(self._add, output, first), self._shape(first)
            match operator, *(constants.get(name, name) for name in inputs[1:]):
                case "MatMul", np.ndarray() as weights if weights.shape[:-1] == row:
                    step(_DENSE, weights.T, np.zeros(weights.shape[1]))
                case "Gemm", np.ndarray() as weights, bias if weights.shape == row + self._shape(
                    bias
                ):
                    step(_DENSE, weights.T, bias)
                case "Sub", np.ndarray() as value if value.shape in ((), row):
                    step(_ADJUST, *self._adjustment(first, less=value))
                case "Mul", np.ndarray() as value if value.shape in ((), row):
                    step(_ADJUST, *self._adjustment(first, times=value))
                case "Clip", np.ndarray() as least, np.ndarray() as most:
                    step(_ADJUST, *self._adjustment(first, least=least, most=most))
                case ("Relu",):
                    step(_ADJUST, *self._adjustment(first, least=0))
                case ("Softmax",):
                    step(_SOFTMAX, *self._adjustment(first))
                case _:
                    return None
        return self

    def bind(self, features: F32) -> tuple[Callable[[], None], dict[str, F32]]:
        """A function that reads `features`, and by name the arrays that it writes."""
        assert len(features) == len(self._memory[0])
        memory = np.concatenate(self._memory)
        tensors = {name: memory[at : at + width] for name, (at, width) in self._tensors.items()}
        return bind(_run, features, np.array(self._steps, np.uint64), memory), tensors

    def _shape(self, operand: F32 | str) -> tuple[int, ...]:
        if isinstance(operand, str):
            return self._tensors.get(operand, ())[1:]
        return operand.shape

    def _adjustment(
        self,
        source: str,
        less: ArrayLike = 0,
        times: ArrayLike = 1,
        least: ArrayLike = -math.inf,
        most: ArrayLike = math.inf,
    ) -> tuple[F32, F32]:
        table = np.zeros((self._tensors[source][1], 2), np.float32)
        table[:, 0], table[:, 1] = less, times
        return table, np.array([least, most], np.float32)

    def _add(self, output: str, source: str, operation: int, table: F32, extra: F32 | str) -> None:
        """`table` has a row for each number of the result."""
        self._tensors[output] = result = self._place(np.zeros(len(table))), len(table)
        at = self._tensors[extra][0] if isinstance(extra, str) else self._place(extra)
        self._steps.append((operation, *result, *self._tensors[source], self._place(table), at))

    def _place(self, values: ArrayLike) -> int:
        at = sum(map(len, self._memory))
        self._memory.append(np.asarray(values, np.float32).ravel())
        return at


@kernel
def _run(features: F32, steps: Ints, memory: F32) -> None:
    for i in range(len(features)):
        memory[i] = features[i]
    for s in range(len(steps)):
        operation, out, width, x = steps[s, 0], steps[s, 1], steps[s, 2], steps[s, 3]
        inputs, table, extra = steps[s, 4], steps[s, 5], steps[s, 6]
        if operation == _DENSE:
            for k in range(width):
                total, row = memory[extra + k], table + k * inputs
                for i in range(inputs):
                    total += memory[x + i] * memory[row + i]
                memory[out + k] = total
        elif operation == _ADJUST:
            one = np.uint64(1)
            least, most = memory[extra], memory[extra + one]
            for k in range(width):
                value = (memory[x + k] - memory[table + k + k]) * memory[table + k + k + one]
                # In this form NaN stays NaN, for the gate to see.
                memory[out + k] = least if value < least else most if value > most else value
        else:
            top, total = memory[x], np.float32(0)
            for k in range(width):
                top = memory[x + k] if memory[x + k] > top else top
            for k in range(width):
                memory[out + k] = share = math.exp(memory[x + k] - top)
                total += share
            for k in range(width):
                memory[out + k] /= total
