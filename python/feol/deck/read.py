"""From decks to RVEs and cases."""

import contextlib
import copy
import functools
import os
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

from feol.constraints.coupling import Coupling
from feol.constraints.tie import Tie
from feol.deck.flow_table import read_flow_curve
from feol.deck.orientation_table import SUFFIXES, read_orientations
from feol.deck.prony_table import read_prony
from feol.deck.tensile_table import read_tensile_test
from feol.deck.tensor_table import read_tensors
from feol.deck.toml_table import Table, read_deck
from feol.laws.base import Law
from feol.laws.builtin import LAWS
from feol.laws.derived import CellLaw
from feol.laws.hardening import Hardening
from feol.laws.isotropic import ELASTIC_KEYS, isotropic_moduli
from feol.laws.linear import LinearElastic
from feol.laws.mori_tanaka import MoriTanaka
from feol.laws.placement import ANGLES, Placement
from feol.mesh import Mesh, read_mesh, select_elements, select_nodes
from feol.mesh.formats.read import read_coupled_mesh
from feol.mesh.images import Image, ImageOptions, read_image
from feol.runtime.errors import InputError
from feol.runtime.files import StrPath
from feol.runtime.ranks import Comm, warn
from feol.runtime.values import BadValue, Values, nearest, within
from feol.rve.cell import Rve
from feol.rve.family import ranges_of
from feol.rve.settings import INNER_KEYS, CellSettings, Phase, Training, given_ranges
from feol.rve.voxels.phases import check_region
from feol.structure.case import Buckling, Case, Frequencies, Material, Output, Steps, mesh_for
from feol.structure.loads import LOADS, Displacement, Force, Load, amplitude_of
from feol.structure.ply import Ply
from feol.structure.setup.targets import check_name, coupling_named, naming

_V = TypeVar("_V", bound=Values)
_CASE_KEYS = (
    *("plane", "thickness", "coincident", "duration"),
    *("tolerance", "repair", "certify", "start", "linear_solver", "kinematics"),
)
_CASE_TABLES: dict[str, type[Values]] = {
    "steps": Steps,
    "output": Output,
    "buckling": Buckling,
    "frequencies": Frequencies,
}
_IMAGE_KEYS = ("image", *ImageOptions.model_fields)
_SETTINGS = (*_CASE_KEYS, *_IMAGE_KEYS, *CellSettings.model_fields)
_HARDENING = (
    *("flow_curve", "yield_stress", "hardening"),
    *("saturation", "saturation_strain", "kinematic"),
)
_PLACEMENT = tuple(Placement.model_fields)
_SECTION = ("thickness", "layup", "ply_thickness", "direction", "offset", "ply")


def read_rve(path: StrPath, *, comm: Comm | None = None, kinematics: str | None = None) -> Rve:
    """Read an RVE deck and its mesh or image. With `comm`, the FFT solver spreads over it.
    `kinematics` holds if the deck names none."""
    return _read_rve(path, comm, {}, kinematics)


def _read_rve(
    path: StrPath, comm: Comm | None, cells: dict[Path, Rve | None], kinematics: str | None = None
) -> Rve:
    """`cells` has the inner cells that were read, and None for those that are being read."""
    deck = read_deck(Path(path))
    if "material" in deck.values and "phase" not in deck.values:
        raise InputError(f"{path}: this is a case deck. Give an RVE deck, which has [[phase]].")
    deck.allow(
        ("mesh", *_IMAGE_KEYS, "phase", "training", "parameters", *CellSettings.model_fields)
    )
    tables = deck.take_tables("phase")
    cells[Path(os.path.realpath(path))] = None
    phases = [_phase(table, cells) for table in tables]
    training = _build(deck.take_table("training"), Training)
    place, ranges = deck.place("parameters"), deck.values.pop("parameters", None)
    with within(place):
        ranges = given_ranges(ranges)
    mesh = _mesh_or_image(deck)
    deck.values.setdefault("kinematics", kinematics or "small")
    settings = deck.build(CellSettings).model_dump()
    for table, phase in zip(tables, phases, strict=True):
        if isinstance(mesh, Mesh):
            _check_selection(mesh, table, phase)
            continue
        with within(table.place("region")):
            check_region(phase.region)
    settings |= {"source": str(Path(path).absolute()), "comm": comm}
    with within(path):
        rve = Rve(mesh, phases, training, parameters=ranges, **settings)
    with within(place):
        rve.parameters = ranges_of(rve)
    return rve


def read_case(
    path: StrPath,
    *,
    rve: Rve | StrPath | None = None,
    method: str | None = None,
    model: StrPath | None = None,
) -> Case:
    """Read a case deck, its mesh and its RVEs. The options replace those of every RVE material."""
    deck = _case_deck(path)
    deck.allow(("mesh", "material", *LOADS, "tie", "coupling", *_CASE_TABLES, *_CASE_KEYS))
    settings: dict[str, Values] = {}
    for name, kind in _CASE_TABLES.items():
        if name in deck.values:
            settings[name] = _build(deck.take_table(name), kind)
    loads = [(t, _build(t, kind)) for name, kind in LOADS.items() for t in deck.take_tables(name)]
    ties = [(table, _build(table, Tie)) for table in deck.take_tables("tie")]
    couplings = [(table, _build(table, Coupling)) for table in deck.take_tables("coupling")]
    finite = str(deck.values.get("kinematics")).strip().lower() == "finite"
    read_cell = functools.cache(
        functools.partial(read_rve, kinematics="finite" if finite else None)
    )
    rve = rve if rve is None or isinstance(rve, Rve) else read_cell(Path(rve))
    given = {"rve": rve, "method": method, "model": model and Path(model)}
    changes: dict[str, object] = {key: value for key, value in given.items() if value is not None}
    materials = [(t, _material(t, changes, read_cell)) for t in deck.take_tables("material")]
    if (rve or model) and not any(material.cells for _, material in materials):
        raise InputError(f"{path}: no material has an RVE to replace. Give one with rve = ...")
    mesh = _mesh(deck, couplings, [material for _, material in materials])
    for table, values in (*materials, *ties):
        _check_selection(mesh, table, values)
    named: list[Coupling] = []
    for table, coupling in couplings:
        with within(table.place("name")):
            check_name(mesh, coupling, named)
        named.append(coupling)
    for table, load in loads:
        _check_load(mesh, table, load, named)
    case = deck.build(
        Case,
        mesh=mesh,
        materials=[material for _, material in materials],
        loads=[load for _, load in loads],
        ties=[tie for _, tie in ties],
        couplings=named,
        source=Path(path),
        **settings,
    )
    for table, load in loads:
        with within(table.place("amplitude")):
            amplitude_of(load, case.duration)
    return case


def read_materials(path: StrPath) -> list[Material]:
    """Only the materials of a case deck, which then needs no mesh."""
    return [
        _material(table, {}, functools.cache(read_rve))
        for table in _case_deck(path).take_tables("material")
    ]


def _case_deck(path: StrPath) -> Table:
    deck = read_deck(Path(path))
    if "phase" in deck.values and "material" not in deck.values:
        raise InputError(f"{path}: this is an RVE deck. Give a case deck, which has [[material]].")
    for key in ("layup", "ply_thickness", "ply"):
        if key in deck.values:
            advice = "Write [[material.ply]]." if key == "ply" else "Put it under [[material]]."
            raise deck.error(key, f"'{key}' belongs to a material. {advice}")
    return deck


def _build(table: Table, kind: type[_V]) -> _V:
    table.allow(kind.model_fields, on_top=_SETTINGS)
    return table.build(kind)


def _mesh_or_image(deck: Table) -> Mesh | Image:
    path = deck.take_path("image")
    options = {key: deck.values.pop(key) for key in _IMAGE_KEYS if key in deck.values}
    if path is None:
        for key in options:
            raise deck.error(key, f'{key} describes an image. Remove it, or give image = "FILE".')
        return _mesh(deck)
    if "mesh" in deck.values:
        raise deck.error("image", "there is both a mesh and an image. Remove one.")
    try:
        return read_image(path, **options)
    except BadValue as error:
        raise deck.error(error.key, error.cause) from None
    except InputError as error:
        raise deck.error("image", str(error)) from None


def _mesh(
    deck: Table,
    couplings: Sequence[tuple[Table, Coupling]] = (),
    materials: Sequence[Material] = (),
) -> Mesh:
    """A coupling of the file must be among the deck's."""
    if (path := deck.take_path("mesh")) is None:
        raise deck.error(
            "", "the key 'mesh' is missing. Put mesh = \"FILE\" above the first table."
        )
    with within(deck.place("mesh")):
        mesh, given = read_coupled_mesh(path) if couplings else (read_mesh(path), [])
    mesh = mesh_for(mesh, materials)
    for notice in mesh.notices:
        warn(notice)
    joined: dict[int, set[int]] = defaultdict(set)  # the deck's couplings, by node
    for number, (table, coupling) in enumerate(couplings):
        _check_selection(mesh, table, coupling)
        for node in select_nodes(mesh, coupling.on).tolist() if given else ():
            joined[node].add(number)
    for own, nodes in given:
        if len(nodes) and not set.intersection(*(joined[node] for node in nodes.tolist())):
            cause = own.error(
                "joins nodes that no [[coupling]] joins. Add one, or remove it there."
            )
            raise deck.error("mesh", str(cause))
    return mesh


def _check_selection(mesh: Mesh, table: Table, values: Values) -> None:
    """Here the line is still known."""
    for key, select in (("on", select_nodes), ("to", select_nodes), ("region", select_elements)):
        if (selector := getattr(values, key, None)) is not None:
            try:
                select(mesh, selector)
            except InputError as error:
                raise table.error(key, str(error)) from None


def _check_load(mesh: Mesh, table: Table, load: Load, couplings: list[Coupling]) -> None:
    with within(table.place("on")):
        if coupling_named(couplings, load, getattr(load, "on", ())):
            return
    with naming(couplings if isinstance(load, Displacement | Force) else ()):
        _check_selection(mesh, table, load)


def _law(table: Table, others: tuple[str, ...]) -> Law:
    """Take the law's keys from a table, and leave the `others` in it."""
    if "law" not in table.values:
        table.allow(
            dict.fromkeys([*others, "law", *(k for law in LAWS.values() for k in law.model_fields)])
        )
        raise table.error("", f"the key 'law' is missing. {nearest('', LAWS)}")
    name = str(table.values.pop("law"))
    kind = LAWS.get(name.strip().lower())
    if kind is None:
        raise table.error("law", f"there is no law '{name[:60]}'. {nearest(name[:60], LAWS)}")
    measured = ("tensile_test",) * ("flow_curve" in kind.model_fields)
    table.allow(dict.fromkeys((*others, "law", *kind.model_fields, *measured)), on_top=_SETTINGS)
    kept = [key for key in others if key in table.values and key not in kind.model_fields]
    if "axes" in table.values and "angle" in table.values and "angle" not in kept:
        kept.append("angle")  # it turns the material's axes, and no longer the law's own
    rest = {key: table.values.pop(key) for key in kept}
    for key in ("matrix", "fibre") if kind is MoriTanaka else ():
        if isinstance(table.values.get(key), dict):
            inner = table.inner(key)
            inner.values.setdefault("law", "linear-elastic")
            table.values[key] = _law(inner, ())
        elif key in table.values:
            example = f'{key} = {{law = "linear-elastic", young = 3000.0, poisson = 0.35}}'
            raise table.error(key, f"{key} is a linear law's table, as in {example}.")
    _read_curves(table, table)
    if isinstance(table.values.get("compression"), dict):
        compression = table.inner("compression")
        compression.allow((*Hardening.model_fields, *measured))
        _read_curves(compression, table)
        table.values["compression"] = compression.build(Hardening)
    law = table.build(kind)
    table.values = rest
    return law


def _read_curves(table: Table, law: Table) -> None:
    """Put the rows of a law's tables in place of their files' names. `law` has the moduli."""
    if isinstance(table.values.get("flow_curve"), str):
        path = table.take_path("flow_curve")
        with within(table.place("flow_curve")):
            table.values["flow_curve"] = read_flow_curve(path or "")
    if isinstance(table.values.get("prony"), str):
        path, moduli = table.take_path("prony"), _moduli(law)
        with within(table.place("prony")):
            table.values["prony"] = read_prony(path or "", moduli)
    if (path := table.take_path("tensile_test")) is not None:
        for key in _HARDENING:
            if key in table.values:
                raise table.error(key, f"tensile_test takes the place of {key}. Remove one.")
        young = _moduli(law)["young"]
        with within(table.place("tensile_test")):
            table.values["flow_curve"] = read_tensile_test(path, young)


def _moduli(table: Table) -> dict[str, float]:
    """Those of an isotropic law, before its other keys are read."""
    elastic = copy.copy(table)
    elastic.values = {key: table.values[key] for key in ELASTIC_KEYS if key in table.values}
    law = elastic.build(LinearElastic)
    bulk, shear = isotropic_moduli(law)
    return {"bulk": bulk, "shear": shear, "young": 9 * bulk * shear / (3 * bulk + shear)}


def _read_tensors(table: Table) -> None:
    given = table.values.get(key := "orientation_tensor")
    if isinstance(given, str) and given.lower().endswith(SUFFIXES):
        given = {"table": given}
    if not isinstance(given, dict):
        return
    given = {name.strip().lower(): value for name, value in given.items()}
    if "table" in given:
        table.values[key] = given.pop("table")
        path = table.take_path(key)
        with within(table.place(key)):
            table.values[key] = read_tensors(path or "", given.pop("order", None)) | given


def _read_orientations(table: Table) -> None:
    """Put the rows of a table of angles or of tensors in place of its file's name."""
    _read_tensors(table)
    given = table.values.get("orientation")
    if not isinstance(given, dict):
        return
    given = {key.strip().lower(): value for key, value in given.items()}
    for kind in ANGLES:
        if isinstance(name := given.get(kind), str) and name.lower().endswith(SUFFIXES):
            table.values["orientation"] = name
            path = table.take_path("orientation")
            with within(table.place("orientation")):
                found = read_orientations(Path(path or ""))
            table.values["orientation"] = found | given | {kind: found["values"]}
            del table.values["orientation"]["values"]


def _phase(table: Table, cells: dict[Path, Rve | None]) -> Phase:
    _read_orientations(table)
    if "rve" not in table.values:
        return table.build(Phase, law=_law(table, (*_PLACEMENT, "fraction")))
    if "law" in table.values:
        raise table.error("law", "there is both a law and an RVE. Remove one.")
    table.allow((*_PLACEMENT, "fraction", *INNER_KEYS), on_top=_SETTINGS)
    path, model = Path(table.take_path("rve") or ""), table.take_path("model")
    if (key := Path(os.path.realpath(path))) in cells and cells[key] is None:
        raise table.error("rve", f"the cell {path} contains itself. Name another deck, or a law.")
    with within(table.place("rve")):
        cells[key] = inner = cells.get(key) or _read_rve(path, None, cells)
        CellLaw(rve=inner)  # its faults belong to this line
    return table.build(Phase, rve=inner, model=model)


def _drop_replaced_law(table: Table) -> None:
    """Where `rve` has taken the place of the line `law`, all of a law's constants are left."""
    left = {key: value for key, value in table.values.items() if key not in Material.model_fields}
    for kind in LAWS.values() if len(left) > 1 or "stiffness" in left else ():
        with contextlib.suppress(BadValue):
            kind(**left)
            warn(f"{table.place('rve')}: the cell takes the place of {', '.join(left)}.")
            table.values = {key: table.values[key] for key in table.values if key not in left}
            return


def _material(
    table: Table, changes: dict[str, object], read_cell: Callable[[Path], Rve]
) -> Material:
    _read_orientations(table)
    more: dict[str, object] = {}
    if plies := [_ply(inner, changes, read_cell) for inner in table.take_inner_tables("ply")]:
        more["plies"] = plies
    if (plies or "layup" in table.values) and "angle" in table.values:
        more["angle"] = table.values.pop("angle")  # it turns the layup, and not a law's own axes
    if "law" not in table.values and "rve" in table.values:
        _drop_replaced_law(table)
    more |= _law_or_cell(table, (*_PLACEMENT, *_SECTION, "parameters"), changes, read_cell)
    if not (plies or "law" in more or "rve" in more):
        raise table.error("", "there is neither a law nor an RVE. Give rve or law.")
    return table.build(Material, **more)


def _ply(table: Table, changes: dict[str, object], read_cell: Callable[[Path], Rve]) -> Ply:
    angle = table.values.pop("angle", 0.0)
    made_of = _law_or_cell(table, ("thickness", "angle", "axes", "strength"), changes, read_cell)
    return table.build(Ply, angle=angle, **made_of)


def _law_or_cell(
    table: Table,
    others: tuple[str, ...],
    changes: dict[str, object],
    read_cell: Callable[[Path], Rve],
) -> dict[str, object]:
    """Take the keys of either from a table, and leave the `others` in it."""
    if "law" in table.values and "rve" not in table.values:
        return {"law": _law(table, others)}
    if "law" in table.values:
        raise table.error("law", "there is both a law and an RVE. Remove one.")
    table.allow((*others, "law", "rve", "method", "model"), on_top=_SETTINGS)
    path, model = table.take_path("rve"), table.take_path("model")
    if path is None:
        return {"model": model}
    if "rve" in changes:
        return changes
    with within(table.place("rve")):
        return {"rve": read_cell(path), "model": model} | changes
