"""Regenerate lug_fibres.csv, which stands in for the export of a filling simulation.

The melt enters at the lug's root, and flows around the core pin as an ideal fluid would. The fibres
follow it. Behind the pin its two fronts meet in a weld line, and the fibres lie along that line.
"""

from pathlib import Path

import numpy as np

x, y = np.meshgrid(np.r_[-30:-8:2.0, -8:11.1:0.75], np.arange(-10.85, 11, 0.7))
z = (x + 1j * y)[(np.hypot(x, y) > 4.9) & (np.hypot(np.maximum(x, 0), y) < 11.2)]
flow = np.conj(1 - 25 / z**2)
tip = np.clip(z.real / 3, 0, 1)  # the round end turns the melt about the pin
along = (1 - tip) * (flow / abs(flow)) ** 2 - tip * (z / abs(z)) ** 2  # at twice the angle
weld = np.exp(-((z.imag / 1.3) ** 4)) * (z.real > 0)
along = 0.62 * (1 - weld) * along + 0.55 * weld
across = 0.06 + 0.16 * weld  # through the wall
axx, ayy = ((1 - across + sign * along.real) / 2 for sign in (1, -1))
np.savetxt(
    Path(__file__).with_name("lug_fibres.csv"),
    np.column_stack([z.real, z.imag, axx, ayy, across, along.imag / 2]).round(3) + 0.0,
    "%g",
    ",",
    header="x,y,axx,ayy,azz,axy",
    comments="",
)
