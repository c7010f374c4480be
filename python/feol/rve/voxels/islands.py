"""Finding the parts of a porous solid that carry no load."""

from collections import defaultdict

import numpy as np

from feol.constraints.plate import require_one_body
from feol.runtime.arrays import Bools
from feol.runtime.errors import InputError


def find_islands(solid: Bools, boundary: str, source: str) -> tuple[Bools, int]:
    """The loose voxels, and how many bodies they form. Voxels are joined by their faces.

    A body is loose unless it runs on through the periodic cells, or else touches the boundary.
    """
    from scipy import ndimage

    bodies, count = ndimage.label(solid.T)
    bodies = bodies.T
    faces = [
        (np.moveaxis(bodies, k, 0)[0], np.moveaxis(bodies, k, 0)[-1]) for k in range(solid.ndim)
    ]
    held, joined = np.zeros(count + 1, bool), np.arange(count + 1)
    periodic = boundary in ("periodic", "plate")
    if periodic:
        _hold_spanning(faces[: 2 if boundary == "plate" else None], held, joined)
    else:
        for axis, pair in zip("xyz", faces, strict=False):
            if boundary == "traction" and not np.all(pair):
                raise InputError(
                    f"{source}: a pore touches the boundary, on a face across {axis}, and no "
                    'traction can act on it. Use boundary = "displacement" or "periodic".'
                )
            held[np.ravel(pair)] = True
    if not held[1:].any():
        cause = "spans the cell in no direction" if periodic else "reaches no face"
        raise InputError(
            f"{source}: the solid {cause}, so the cell carries no load. Check which grey values "
            "are void"
            + (', or use boundary = "displacement" for a scan.' if boundary == "periodic" else ".")
        )
    if boundary == "plate":
        require_one_body(source, len(np.unique(joined[held])))
    held[0] = True
    return (~held)[bodies], len(np.unique(joined[~held]))


def _hold_spanning(
    faces: list[tuple[np.ndarray, np.ndarray]], held: Bools, joined: np.ndarray
) -> None:
    """Walk from body to body across the faces. One that is met again in another cell spans."""
    links = defaultdict(list)
    for axis, (low, high) in enumerate(faces):
        both, step = (low > 0) & (high > 0), 2 ** (32 * axis)  # a cell's indices in one number
        for pair in np.unique(high[both].astype(np.int64) * len(held) + low[both]).tolist():
            here, there = divmod(pair, len(held))
            links[here].append((there, step))
            links[there].append((here, -step))
    cells: dict[int, int] = {}
    for start in links:
        if start in cells:
            continue
        cells[start], members, spans = 0, [start], False
        for body in members:
            for other, step in links[body]:
                if other not in cells:
                    cells[other] = cells[body] + step
                    members.append(other)
                spans |= cells[other] != cells[body] + step
        held[members], joined[members] = spans, start
