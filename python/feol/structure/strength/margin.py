"""The margin of a pass that is reported: its worst cells are solved, and the summary is made."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from feol.criteria.criterion import Mode
from feol.runtime.arrays import Floats, Ints
from feol.runtime.ranks import warn
from feol.strength.phases import FAILED
from feol.structure.setup.sections import PlateSource, SectionSource
from feol.structure.solve.strain_paths import StrainPaths
from feol.structure.strength.layups import plies_of, ply_entry
from feol.structure.strength.neighbours import at_nodes_by_neighbours
from feol.structure.strength.ratings import AT_NODES, MODE, PHASE, SPOT, STEP, VALUE, Ratings
from feol.structure.strength.search import Search
from feol.structure.strength.true_solves import TrueSolves

_KEYS = ("reserve_factor", "mode", "material", "ply", "phase", "element", "position", "time")


class Margin:
    """Every method is collective. `largest` is the largest inverse reserve factor of each step."""

    def __init__(
        self, ratings: Ratings, paths: StrainPaths, history: Mapping[str, Floats], positions: Floats
    ) -> None:
        self._ratings, self._rater, self._positions = ratings, ratings.rater, positions
        self._engine, self._times = ratings.rater.engine, history["time"]
        shares = self._times / self._engine.case.duration
        self._solves = {
            number: TrueSolves(self._rater, number, paths, shares)
            for number, region in enumerate(self._engine.regions)
            if region.rve is not None and paths.kept and not region.source.averages_a_model
        }
        self._searches: dict[int, Search] = {}
        self._exact = np.array(ratings.largest_own)  # by step, the largest that needs no solve
        self.largest = np.array(history.get("inverse_reserve_factor", ()))

    def strength(self) -> dict[str, Any]:
        """The summary's `strength`. The ratings and `largest` take on what the solves show."""
        ratings = self._ratings
        at_nodes = ratings.maximum(np.maximum(ratings.own, ratings.cells)[:, AT_NODES])
        at_nodes = max(at_nodes, at_nodes_by_neighbours(self._engine, ratings.worst()[:, VALUE]))
        screened = ratings.maximum(ratings.worst()[:, VALUE])
        self._open_searches()
        self._take_true_ratings(self._confirm(range(len(self._times))))
        found = self._worst_point()
        found["scaled"] = self._rater.scaled
        if (factor := found["reserve_factor"]) is not None:
            found["rise_to_nodes"] = rise = max(at_nodes / screened, 1) if factor else 1.0
            if self._rater.linear:
                found["reserve_factor_at_nodes"] = factor / rise
        if not self._rater.linear:
            found |= self._first_failure()
        found["rve_solves"] = sum(solves.count for solves in self._solves.values())
        return found | {"confirmed": self._all_confirmed(self._searches.values(), "reserve factor")}

    def _open_searches(self) -> None:
        ratings, cold = self._ratings, self._engine.case.start == "cold"
        for number, cell in self._rater.cells.items():
            screens = np.array([screen[cell.region.points] for screen in ratings.screens])
            if cell.region.approximate or cell.solver.is_linear or not cold:
                self._searches[number] = self._solves[number].search(screens, "value")
            else:  # FE² has rated every cell in full
                self._exact = np.maximum(self._exact, [ratings.maximum(row) for row in screens])

    def _confirm(self, steps: range) -> float:
        """The true largest value at these steps. No other is left standing above it."""
        best = float(self._exact[steps].max())
        for search in self._searches.values():
            found = search.largest(steps, best)
            best = max(best, found.true if found else 0.0)
        self.largest[steps] = np.minimum(self.largest[steps], best)
        for one in (one for search in self._searches.values() for one in search.known):
            self.largest[one.step] = max(self.largest[one.step], one.true)
        return best

    def _take_true_ratings(self, best: float) -> None:
        table = self._ratings.cells
        for solves in (self._solves[number] for number in self._searches):
            points = solves.region.points
            # Just under it, so that the worst point is one that has been solved.
            table[points, VALUE] = np.minimum(table[points, VALUE], best * (1 - 1e-6))
            for point in np.flatnonzero(np.isin(solves.keys, [key for key, _ in solves.found])):
                own = {s: e for (key, s), e in solves.found.items() if key == solves.keys[point]}
                step = max(sorted(own), key=lambda s: np.float32(own[s]["value"][0]))
                row = [own[step][name][0] for name in ("value", "mode", "phase", "spot")]
                if row[VALUE] >= table[points[point], VALUE] or table[points[point], STEP] in own:
                    table[points[point], :AT_NODES] = *row, step

    def _worst_point(self) -> dict[str, Any]:
        engine, rows, found = self._engine, self._ratings.worst(), dict[str, Any].fromkeys(_KEYS)
        if not (best := self._ratings.maximum(rows[:, VALUE])):
            return found
        points = np.flatnonzero(rows[:, VALUE] >= best * (1 - 1e-7))
        row, place = self._first_of(points, rows, self._ratings.places)
        found |= {"reserve_factor": 1 / best, "mode": Mode(int(row[MODE])).words}
        found |= {"time": float(self._times[int(row[STEP])])}
        source = engine.layout.sources[number := place.pop("region")]
        member = place.pop("member", 0)
        found |= place
        if row[PHASE] >= 0:
            if isinstance(source, SectionSource) and source.section.stack is not None:
                cell = source.plies[source.section.stack.owners[place["ply"] - 1]].strengths.cell
            elif isinstance(source, PlateSource):
                cell = source.cell
            else:
                cell = self._rater.cells[number].of(member).cell
            assert cell is not None
            found["phase"] = cell.names[int(row[PHASE])]
            position, at_corner = cell.place(int(row[SPOT]))
            found |= {"position_in_cell": position.tolist(), "at_corner": at_corner}
        return found

    def _first_of(
        self, points: Ints, values: Floats, in_plies: Floats
    ) -> tuple[Floats, dict[str, Any]]:
        """Of these points on all ranks, the first in the mesh: its values, and where it is.
        `in_plies` are the `places` of `Ratings`."""
        engine, keys, mine = self._engine, self._engine.point_keys(), []
        for point in points[np.argsort(keys[points])[:1]]:
            element = engine.points.elements[point]
            label, number = engine.case.mesh.element_label(element), engine.layout.owners[element]
            place: dict[str, Any] = {"material": int(number) + 1, "region": engine.region_of(point)}
            place |= {"element": int(label) if label.isdigit() else label}
            place |= {"position": self._positions[engine.hosts()[point]].tolist()}
            if isinstance(source := engine.layout.sources[number], SectionSource):
                ply, share = (one[point].item() for one in plies_of(engine, in_plies[:, 0]))
                place |= ply_entry(source, ply, share)
            if source.variation is not None:
                place["member"] = int(source.variation.of_element[element])
            mine.append((keys[point], values[point], place))
        everyone = (one for some in engine.comm.allgather(mine) for one in some)
        return min(everyone, key=lambda one: one[0])[1:]

    def _first_failure(self) -> dict[str, Any]:
        """Between the two steps around it, the largest value is taken to grow linearly."""
        if self.largest.max() < FAILED:
            return {"first_failure_time": None}
        while True:
            step = int(np.argmax(self.largest >= FAILED))
            if step and self._confirm(range(step)) >= FAILED:
                continue
            if (after := self._confirm(range(step, step + 1))) >= FAILED:
                break
        before = self._confirm(range(step - 1, step)) if step else 0.0
        times = self._times[[max(step - 1, 0), step]]
        time = float(np.interp(1, [before, after], times))
        if after < 2 - FAILED and step > 1 and before > self.largest[step - 2]:
            # It flows at its strength, so this step does not show when it got there.
            rate = (before - self.largest[step - 2]) / (times[0] - self._times[step - 2])
            time = min(time, float(times[0] + (1 - before) / rate))
        return {"first_failure_time": time, "first_failure_between": times.tolist()}

    def peaks(self, points: Mapping[str, Floats]) -> dict[str, Any]:
        """By phase, the largest von Mises stress of the last step, and its place."""
        found: dict[str, Any] = {}
        last, searches = len(self._times) - 1, []
        for solves in self._solves.values():
            region = solves.region
            assert region.rve is not None
            for phase, name in enumerate(region.rve.phase_names):
                screens = np.zeros((last + 1, len(region.points)))
                screens[last] = points[f"peak_von_mises_{name}"][region.points]
                searches.append(search := solves.search(screens, "peaks", phase))
                floor = found[name]["von_mises"] if name in found else 0.0
                if (best := search.largest([last], floor)) is not None and best.true > floor:
                    none = np.zeros((len(self._engine.points.weights), 1))
                    place = self._first_of(region.points[solves.keys == best.key], none, none)[1]
                    del place["region"]
                    place.pop("member", None)
                    found[name] = {"von_mises": best.true} | place
        self._all_confirmed(searches, "peak stress")
        return found

    def _all_confirmed(self, searches: Iterable[Search], what: str) -> bool:
        if any(solves.failed for solves in self._solves.values()):
            cause = f"A cell that may decide the {what} could not be solved along its whole path"
        elif not all(search.complete for search in searches):
            cause = f"After many RVE solves, the model still leaves open which point has the {what}"
        else:
            return True
        warn(
            f"{cause}. The true value may be worse. Lower the tolerance under [training], or use "
            'method = "fe2".'
        )
        return False
