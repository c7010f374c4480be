"""What a mesh file says about a shell's section, beyond its thickness."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from feol.runtime.arrays import Floats


class FilePly(NamedTuple):
    """`material` is the file's name for it, and `angle` counts from the element's first axis."""

    material: str
    thickness: float
    angle: float


@dataclass(frozen=True)
class FileLayup:
    """`plies` run from the bottom up, and a section of one material throughout has none. `offset`
    is the height of the mid-surface above the nodes. `unsupported` says what feol's shell would
    lack of the section, as the end of a sentence."""

    plies: tuple[FilePly, ...] = ()
    offset: float = 0.0
    unsupported: str = ""
    place: str = field(default="", compare=False)  # the file and the line, for messages

    @property
    def bends(self) -> bool:
        """Whether only a shell can have it, even if the mesh is flat."""
        return bool(self.plies or self.offset)

    @property
    def materials(self) -> list[str]:
        return list(dict.fromkeys(ply.material for ply in self.plies))


class Layups:
    """Numbers the distinct ones that a reader finds."""

    def __init__(self) -> None:
        self._numbers: dict[FileLayup, int] = {}

    def number(self, layup: FileLayup) -> float:
        """NaN for a section that is all in its thickness."""
        return (
            np.nan if layup == FileLayup() else self._numbers.setdefault(layup, len(self._numbers))
        )

    @property
    def found(self) -> tuple[FileLayup, ...]:
        return tuple(self._numbers)


def is_flat(points: Floats) -> bool:
    """Whether all of a file's points have one z, to its digits."""
    return bool(np.ptp(points[:, 2]) <= 1e-6 * np.ptp(points, axis=0).max())
