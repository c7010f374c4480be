"""What a run assumes, and its stated error does not cover."""

from typing import Any

from feol.structure.record.statement import Statement
from feol.structure.solve.engine import Engine

_INNER_MODEL = (
    "a model stands in for a cell within a phase or an average, and nothing checks that model. "
    'method = "fe2" beside its rve solves the cell instead'
)


def coverage(engine: Engine, statement: Statement) -> dict[str, Any]:
    """Keys of the summary, which take the place of the `statement`'s."""
    behaviours = [one for source in engine.layout.sources for one in source.behaviours]
    keys: dict[str, Any] = {}
    if sentences := [sentence for one in behaviours for sentence in one.assumptions]:
        keys["assumptions"] = list(dict.fromkeys(sentences))
    if mappings := [axes.mapping for axes in engine.layout.axes if axes and axes.mapping]:
        keys["tensor_mappings"] = mappings
    if any(one.modelled for one in behaviours):
        keys |= {"error_bound": None, "error_estimate": None, "certified": False}
        keys |= {"error_bound_reason": _INNER_MODEL, "error_estimate_reason": _INNER_MODEL}
        keys["outer_error_estimate"] = statement.keys.get("error_estimate")
    return keys
