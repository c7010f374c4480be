"""What `feol homogenize` prints at finite strain: an entry for each gradient, as JSON or text."""

from typing import Any

import numpy as np

from feol.mechanics.components import STRAINS, dimension_of
from feol.mechanics.gradients import GRADIENTS
from feol.models.paths import PathResponse
from feol.runtime.wording import without_noise

Entry = dict[str, Any]
_NOISE = 2e-9  # of the largest value: a prescribed stress is met no closer


def gradient_entries(response: PathResponse, keys: list[str]) -> list[Entry]:
    """One for each step, with the response's further `keys`."""
    assert response.gradient is not None
    assert response.piola is not None
    n, count, entries = dimension_of(response.strain), response.strain.shape[1], []
    if response.dissipated_work.any():
        keys = [*keys, "equivalent_plastic_strain", "dissipated_work"]
    if response.stable_over_two_periods is not None:
        keys = [*keys, "stable_over_two_periods"]
    for k, (piola, stress) in enumerate(zip(response.piola, response.stress, strict=True)):
        values = {"gradient": response.gradient[k].reshape(n, n)}
        values |= {"piola": piola[: n * n].reshape(n, n), "tangent": response.tangent[k]}
        values |= {"strain": response.strain[k], "stress": stress[:count]}
        values |= {"piola_zz": piola[4], "stress_zz": stress[3]} if n == 2 else {}
        values |= {key: getattr(response, key)[k] for key in keys}
        entries.append({key: value.tolist() for key, value in values.items()})
    return entries


def gradient_text(entries: list[Entry], is_path: bool) -> str:
    text = _path_text(entries) if is_path else "\n\n".join(map(_text, entries))
    outside = any(one.get("out_of_range") for one in entries)
    return text + "\nThis goes beyond the range that the model was trained for." * outside


def _rows(label: str, rows: Any) -> list[str]:
    shown = without_noise(np.atleast_2d(rows), share=_NOISE)
    return [
        f"{'' if k else label:<13}" + "".join(f"{value:15.7g}" for value in row)
        for k, row in enumerate(shown)
    ]


def _heading(names: tuple[str, ...]) -> str:
    return " " * 13 + "".join(f"{name:>15}" for name in names)


def _across(one: Entry, key: str) -> list[float]:
    """With zz, where a plane has it."""
    return np.append(one[key], one.get(f"{key}_zz", [])).tolist()


def _text(one: Entry) -> str:
    n = len(one["gradient"])
    across = ("zz",) * (n == 2)
    lines = [_heading(GRADIENTS[n] + across), *_rows("gradient", np.ravel(one["gradient"]))]
    lines += _rows("first Piola", _across(one, "piola")) + _rows("tangent", one["tangent"])
    lines += [_heading(STRAINS[n] + across), *_rows("log. strain", one["strain"])]
    return "\n".join(lines + _rows("Cauchy", _across(one, "stress")))


def _path_text(entries: list[Entry]) -> str:
    """One row for each step."""
    names = (*GRADIENTS[len(entries[0]["gradient"])], "zz")
    scalars: list[str] = [key for key in ("time", "temperature") if key in entries[0]]
    columns = {key: np.array([one[key] for one in entries]) for key in scalars}
    for letter, key in (("F", "gradient"), ("P", "piola")):
        shown = without_noise([_across(one, key) for one in entries], share=_NOISE)
        columns |= {f"{letter}_{n}": values for n, values in zip(names, shown.T, strict=False)}
    lines = ["step" + "".join(f"{name:>14}" for name in columns)]
    for step, row in enumerate(zip(*columns.values(), strict=True), 1):
        lines.append(f"{step:4d}" + "".join(f"{value:14.6g}" for value in row))
    return "\n".join(lines)
