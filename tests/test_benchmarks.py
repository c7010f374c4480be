"""The benchmarks use feol's inner parts, so a change there can break them. No time is judged."""

import sys

from support import ROOT, succeed

FOR_OTHER_PROGRAMS = ("fedoo_path", "felupe_cook", "mugrid_stiffness")
PROJECTION = """
import feol
from projection import project_fe2

assert 0 < project_fe2(feol.read_case("cook.toml"), 2) < float("inf")
"""


def test_every_benchmark_imports_and_fe2_can_be_projected(decks, model):
    names = {path.stem for path in (ROOT / "benchmarks").glob("*.py")} - set(FOR_OTHER_PROGRAMS)
    script = f"import {', '.join(sorted(names))}\n{PROJECTION}"
    succeed([sys.executable, "-c", script], env={"PYTHONPATH": str(ROOT / "benchmarks")})
