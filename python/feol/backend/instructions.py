"""Arithmetic on scalars, as a list of instructions that Fortran runs at many points."""

import collections
from collections.abc import Sequence

import numpy as np

from feol.backend.native import api
from feol.runtime.arrays import Floats

# In the order of fortran/numerics/instructions.f90. Truth values are 1 and 0, and "select" takes
# one of them, and then the values for 0 and for 1.
OPERATIONS = (
    *("add", "sub", "mul", "div", "add_product", "subtract_product", "abs", "max", "min", "lt"),
    *("le", "eq", "select", "sqrt", "pow", "exp", "log", "expm1", "log1p", "sin", "cos", "atan"),
    *("sinh", "cosh", "tanh"),
)
_COMMUTING = ("add", "mul", "max", "min", "eq")

# A variable's number, or a constant as one of NumPy's scalars.
Scalar = int | np.generic


class Graph:
    """The first variables are the inputs. Each further one is an operation on earlier scalars."""

    def __init__(self, inputs: int) -> None:
        self.inputs = inputs
        self.definitions: dict[int, tuple[str, tuple[Scalar, ...]]] = {}
        self._numbers: dict[tuple[str, ...], int] = {}

    def variable(self, operation: str, *operands: Scalar) -> int:
        """One that is equal to an earlier one is not defined again."""
        names = list(map(_name, operands))
        key = (operation, *(sorted(names) if operation in _COMMUTING else names))
        if key not in self._numbers:
            self._numbers[key] = self.inputs + len(self.definitions)
            self.definitions[self._numbers[key]] = operation, operands
        return self._numbers[key]


class Instructions:
    """What computes the `results` of a graph, with as few registers as their order allows."""

    def __init__(self, graph: Graph, results: Sequence[Scalar]) -> None:
        steps = _fused(_needed(graph, results), results)
        used = [*results, *(scalar for _, operands in steps.values() for scalar in operands)]
        constants = {_name(one): float(one) for one in used if not isinstance(one, int)}
        places = {name: k for k, name in enumerate([*map(_name, range(graph.inputs)), *constants])}
        uses, self._size = collections.Counter(map(_name, used)), len(places)
        free: list[int] = []
        rows = []
        for number, (operation, operands) in steps.items():
            if not free:
                free, self._size = [self._size], self._size + 1
            places[_name(number)] = free.pop()
            registers = [places[_name(one)] for one in (number, *(operands * 3)[:3])]
            rows.append([OPERATIONS.index(operation), *registers])
            for one in operands:
                uses[_name(one)] -= 1
                if isinstance(one, int) and one in steps and not uses[_name(one)]:
                    free.append(places[_name(one)])
        self._rows = np.array(rows, np.int32).reshape(-1, 5) + 1
        self._constants = np.array(list(constants.values()), float)
        self._results = np.array([places[_name(one)] for one in results], np.int32) + 1

    def __len__(self) -> int:
        return len(self._rows)

    def run(self, shared: Floats, first: Floats, second: Floats) -> Floats:
        """The results (points, results). The inputs are the `shared` ones, and then the columns of
        two arrays with a row for each point."""
        results = np.empty((len(first), len(self._results)))
        if len(first):
            given = shared, np.ascontiguousarray(first).T, np.ascontiguousarray(second).T
            api("numerics").instructions_run(
                self._rows.T, self._size, self._constants, *given, self._results, results.T
            )
        return results


_Steps = dict[int, tuple[str, tuple[Scalar, ...]]]


def _name(scalar: Scalar) -> str:
    return str(scalar) if isinstance(scalar, int) else f"={float(scalar)!r}"


def _needed(graph: Graph, results: Sequence[Scalar]) -> _Steps:
    needed = set(map(_name, results))
    for number, (_, operands) in reversed(graph.definitions.items()):
        if _name(number) in needed:
            needed.update(map(_name, operands))
    return {number: step for number, step in graph.definitions.items() if _name(number) in needed}


def _fused(steps: _Steps, results: Sequence[Scalar]) -> _Steps:
    """A product whose one use is to be added or subtracted becomes part of that instruction."""
    uses = collections.Counter(_name(one) for _, operands in steps.values() for one in operands)
    uses.update(map(_name, results))
    for number, (operation, operands) in list(steps.items()):
        orders = {"add": (operands, operands[::-1]), "sub": (operands,)}.get(operation, ())
        for other, last in orders:
            alone = isinstance(last, int) and last in steps and uses[_name(last)] == 1
            if alone and steps[int(last)][0] == "mul":
                fused = "add_product" if operation == "add" else "subtract_product"
                steps[number] = fused, (*steps.pop(int(last))[1], other)
                break
    return steps
