"""Regenerate fabric.npz and woven_panel.msh."""

from pathlib import Path

import numpy as np

import feol
from feol import meshing

HERE = Path(__file__).parent
RADIUS, OPENING, LENGTH = 25.0, np.radians(100), 80.0

image = meshing.weave("plain", 2.0, 1.9, 0.11, height=0.23, voxels=(32, 32, 8))
np.savez_compressed(
    HERE / "fabric.npz", phases=image.values, orientation=image.array("orientation")
)

flat = meshing.grid("quad8", (14, 8))
ends = (1 - np.cos(np.linspace(0, np.pi, 15))) / 2  # short elements where the clamped ends bend it
along, across = np.interp(flat.points[:, 0], np.linspace(0, 1, 15), ends), flat.points[:, 1]
angle = OPENING * (across - 0.5)
points = np.column_stack([LENGTH * along, RADIUS * np.sin(angle), RADIUS * np.cos(angle)])
panel = feol.make_mesh(
    points,
    {"quad8": flat.blocks[0].nodes},
    regions={"skin": np.arange(flat.element_count)},
    boundaries={"root": along == 0, "tip": along == 1, "sides": across % 1 == 0},
)
feol.write_mesh(HERE / "woven_panel.msh", panel)
