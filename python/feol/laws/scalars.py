"""A JAX program on small arrays, rewritten as arithmetic on their entries.

XLA cannot use vector instructions along the axes of 3×3 tensors, and it repeats the work that a
law's many results share. As scalars, the points are the only axis. Rewriting also drops the
products with zeros, of which a tangent has many, and computes equal entries once.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.extend.core
import numpy as np
from numpy.typing import NDArray

from feol.backend.instructions import OPERATIONS, Graph, Scalar
from feol.runtime.compiled import float64

Entries = NDArray[np.object_]  # of scalars
_ZERO, _ONE = np.float64(0), np.float64(1)
_MOST_VARIABLES = 20_000  # beyond which the registers leave the cache, and XLA is as good


class NotScalar(Exception):
    """The program does what no list of instructions can, such as a loop of unknown length."""


def rewrite(program: Any, graph: Graph, arguments: Sequence[Sequence[Scalar]]) -> list[Entries]:
    """The results of a closed jaxpr. Differentiate first, since its own rules for that are lost."""
    shapes = (variable.aval.shape for variable in program.jaxpr.invars)
    given = [_array(one, shape) for one, shape in zip(arguments, shapes, strict=True)]
    with float64(), np.errstate(all="ignore"):
        return _Rewriter(graph).run(program, given)


def _array(scalars: Sequence[Scalar], shape: Sequence[int]) -> Entries:
    array = np.empty(len(scalars), object)
    for place, scalar in enumerate(scalars):
        array[place] = scalar
    return array.reshape(shape)


def _constant(values: Any) -> Entries:
    return _array(list(np.ravel(values)), np.shape(values))


def _are_known(*arrays: Entries) -> bool:
    return not any(isinstance(scalar, int) for array in arrays for scalar in array.flat)


def _is(scalar: Scalar, value: float) -> bool:
    return not isinstance(scalar, int) and scalar == value


_KNOWN: dict[str, Callable[..., Any]] = {
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "max": np.maximum,
    "min": np.minimum,
    "lt": np.less,
    "le": np.less_equal,
    "eq": np.equal,
}
_REDUCING = {f"reduce_{name}": name for name in ("max", "min", "and", "or")}
_REDUCING |= {"reduce_sum": "add", "reduce_prod": "mul"}
_CALLS = {"jit": "jaxpr", "pjit": "jaxpr", "closed_call": "call_jaxpr"}
_CALLS |= {"custom_jvp_call": "call_jaxpr"}
# These only move entries. With each go the places of its operands that are indices.
_MOVING = dict.fromkeys(
    ("concatenate", "pad", "rev", "slice", "split", "stack", "unstack"), slice(0)
)
_MOVING |= dict.fromkeys(("dynamic_slice", "gather"), slice(1, None))
_MOVING |= {"dynamic_update_slice": slice(2, None), "scatter": slice(1, 2)}


class _Rewriter:
    def __init__(self, graph: Graph) -> None:
        self._graph, do = graph, self._do
        # JAX's operations on entries that are made of others.
        self._derived: dict[str, Callable[..., Scalar]] = {
            "add_any": functools.partial(do, "add"),
            "and": functools.partial(do, "mul"),
            "or": functools.partial(do, "max"),
            "not": functools.partial(do, "sub", _ONE),
            "neg": functools.partial(do, "mul", -_ONE),
            "gt": lambda a, b: do("lt", b, a),
            "ge": lambda a, b: do("le", b, a),
            "ne": lambda a, b: do("not", do("eq", a, b)),
            "is_finite": lambda a: do("lt", do("abs", a), np.float64("inf")),
            "sign": lambda a: do("select", do("gt", do("abs", a), _ZERO), a, do("unit", a)),
            "unit": lambda a: do("select", do("gt", a, _ZERO), -_ONE, _ONE),
            "square": lambda a: do("mul", a, a),
            "rsqrt": lambda a: do("div", _ONE, do("sqrt", a)),
            "clamp": lambda low, a, high: do("min", do("max", a, low), high),
        }

    def run(self, program: Any, arguments: Sequence[Entries]) -> list[Entries]:
        jaxpr = program.jaxpr
        values = dict(zip(jaxpr.constvars, map(_constant, program.consts), strict=True))
        values.update(zip(jaxpr.invars, arguments, strict=True))

        def read(variable: Any) -> Entries:
            if hasattr(variable, "val"):  # a literal
                return _constant(np.asarray(variable.val, variable.aval.dtype))
            return values[variable]

        for equation in jaxpr.eqns:
            results = self._rewrite(equation, [read(variable) for variable in equation.invars])
            values.update(zip(equation.outvars, results, strict=True))
            if len(self._graph.definitions) > _MOST_VARIABLES:
                raise NotScalar("too many variables")
        return [read(variable) for variable in jaxpr.outvars]

    def _rewrite(self, equation: Any, operands: list[Entries]) -> list[Entries]:
        name, settings = equation.primitive.name, equation.params
        if name in _CALLS:
            return self.run(settings[_CALLS[name]], operands)
        if name == "scan":
            return self._unroll(operands, **settings)
        if name == "cond" and len(settings["branches"]) == 2:
            both = (self.run(branch, operands[1:]) for branch in settings["branches"])
            return [self._each("select", operands[0], *pair) for pair in zip(*both, strict=True)]
        if (reshaped := _reshape(equation, operands)) is not None:
            return [reshaped]
        if name in _MOVING and _are_known(*operands[_MOVING[name]]):
            return _move(equation, operands)
        if self._is_exact(equation) and (result := self._compute(equation, operands)) is not None:
            return [result]
        if not _are_known(*operands) or any(map(_holds_program, settings.values())):
            raise NotScalar(name)
        types = (variable.aval.dtype for variable in equation.invars)
        known = [array.astype(dtype) for array, dtype in zip(operands, types, strict=True)]
        return list(map(_constant, _apply(equation, known)))

    @staticmethod
    def _is_exact(equation: Any) -> bool:
        """Whether arithmetic in double precision does what the equation does."""
        given, made = (
            [np.dtype(variable.aval.dtype) for variable in variables]
            for variables in (equation.invars, equation.outvars)
        )
        if equation.primitive.name == "convert_element_type":
            return made[0] == np.float64 or given[0] == np.bool_ or given == made
        if equation.primitive.name in ("add", "sub", "mul", "clamp", "eq", "lt", "select_n"):
            return all(dtype.kind in "ib" or dtype == np.float64 for dtype in given + made)
        return all(dtype in (np.float64, np.bool_) for dtype in given + made)

    def _compute(self, equation: Any, operands: list[Entries]) -> Entries | None:
        name, settings = equation.primitive.name, equation.params
        if name in ("convert_element_type", "copy", "stop_gradient"):
            return operands[0]
        if name == "select_n" and len(operands) == 3:
            return self._each("select", *operands)
        if name in OPERATIONS or name in self._derived:
            return self._each(name, *operands)
        if name == "integer_pow":
            power = _constant(np.ones(operands[0].shape))
            for _ in range(abs(settings["y"])):
                power = self._each("mul", power, operands[0])
            return power if settings["y"] >= 0 else self._each("div", _constant(_ONE), power)
        if name in _REDUCING and operands[0].size:
            return self._reduce(_REDUCING[name], operands[0], settings["axes"])
        if name == "dot_general" and equation.outvars[0].aval.dtype == np.float64:
            return self._contract(operands[0], operands[1], *settings["dimension_numbers"])
        return None

    def _each(self, operation: str, *arrays: Entries) -> Entries:
        alike = np.broadcast_arrays(*arrays)
        entries = zip(*(array.flat for array in alike), strict=True)
        return _array([self._do(operation, *scalars) for scalars in entries], alike[0].shape)

    def _do(self, operation: str, *operands: Scalar) -> Scalar:
        if operation in self._derived:
            return self._derived[operation](*operands)
        first, last = operands[0], operands[-1]
        if operation == "select" and not isinstance(first, int):
            return operands[2 if first else 1]
        if not any(isinstance(scalar, int) for scalar in operands):
            function = _KNOWN.get(operation) or getattr(np, operation)
            return np.float64(function(*map(np.float64, operands)))
        if operation == "select" and type(operands[1]) is type(last) and operands[1] == last:
            return last
        if operation in ("add", "sub") and _is(last, 0):
            return first
        if operation == "add" and _is(first, 0):
            return last
        if operation == "mul" and (_is(first, 0) or _is(last, 1)):
            return first
        if operation == "mul" and (_is(last, 0) or _is(first, 1)):
            return last
        if operation == "div" and not _is(first, 1):  # many entries share one divisor
            return self._do("mul", first, self._do("div", _ONE, last))
        return self._graph.variable(operation, *operands)

    def _reduce(self, operation: str, array: Entries, axes: Sequence[int]) -> Entries:
        kept = [axis for axis in range(array.ndim) if axis not in axes]
        shape = [array.shape[axis] for axis in kept]
        rows = array.transpose([*kept, *axes]).reshape(int(np.prod(shape)), -1)
        combine = functools.partial(self._do, operation)
        return _array([functools.reduce(combine, row) for row in rows], shape)

    def _contract(self, a: Entries, b: Entries, summed: Any, shared: Any) -> Entries:
        def arranged(array: Entries, side: int) -> Entries:
            free = [k for k in range(array.ndim) if k not in (*shared[side], *summed[side])]
            return array.transpose([*shared[side], *free, *summed[side]])

        a, b, batch, sums = arranged(a, 0), arranged(b, 1), len(shared[0]), len(summed[0])
        own, other = a.ndim - batch - sums, b.ndim - batch - sums
        a = np.expand_dims(a, tuple(range(batch + own, batch + own + other)))
        products = self._each("mul", a, np.expand_dims(b, tuple(range(batch, batch + own))))
        return self._reduce("add", products, range(products.ndim - sums, products.ndim))

    def _unroll(self, operands: list[Entries], **loop: Any) -> list[Entries]:
        """A loop of a fixed length, which only carries values from one round to the next."""
        fixed, carried = loop.get("num_consts", 0), loop.get("num_carry", -1)
        if len(operands) != fixed + carried or len(loop["jaxpr"].jaxpr.outvars) != carried:
            raise NotScalar("scan")
        values = operands[fixed:]
        for _ in range(loop["length"]):
            values = self.run(loop["jaxpr"], [*operands[:fixed], *values])
        return values


def _reshape(equation: Any, operands: list[Entries]) -> Entries | None:
    """The commonest ways of moving entries, for which JAX need not be asked."""
    name, settings, shape = equation.primitive.name, equation.params, equation.outvars[0].aval.shape
    if name == "transpose":
        return operands[0].transpose(settings["permutation"])
    if name == "squeeze" or (name == "reshape" and settings["dimensions"] is None):
        return operands[0].reshape(shape)
    if name == "broadcast_in_dim":
        new = tuple(k for k in range(len(shape)) if k not in settings["broadcast_dimensions"])
        return np.broadcast_to(np.expand_dims(operands[0], new), shape)
    return None


def _holds_program(setting: Any) -> bool:
    return isinstance(setting, jax.extend.core.Jaxpr | jax.extend.core.ClosedJaxpr)


def _apply(equation: Any, operands: Sequence[NDArray]) -> list[NDArray]:
    results = equation.primitive.bind(*operands, **equation.params)
    return list(map(np.asarray, results if equation.primitive.multiple_results else [results]))


def _move(equation: Any, operands: list[Entries]) -> list[Entries]:
    """Let JAX move the entries' numbers. Halves tell them from what it fills in."""
    indices = range(len(operands))[_MOVING[equation.primitive.name]]
    entries: list[Scalar] = []
    given = []
    for place, (array, variable) in enumerate(zip(operands, equation.invars, strict=True)):
        if place in indices:
            given.append(array.astype(variable.aval.dtype))
        else:
            given.append(len(entries) + 0.5 + np.arange(array.size).reshape(array.shape))
            entries.extend(array.flat)
    found = _apply(equation, given)
    if not all((places % 1 == 0.5).all() for places in found):
        raise NotScalar("an index out of range")
    return [_array([entries[int(k)] for k in places.flat], places.shape) for places in found]
