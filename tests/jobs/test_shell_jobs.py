"""Shells, layups and modes from jobs, against the same parts as a deck would give them."""

import numpy as np
import pytest
from job_support import (
    CLAMP,
    SECTION,
    STEEL,
    bulk_mesh,
    calculix,
    convert,
    inp_mesh,
    numbers,
    solve,
    step,
    tables,
)

import feol
from feol import meshing
from support import relative

LAMINA = (
    "*MATERIAL, NAME=PLY\n*ELASTIC, TYPE=LAMINA\n1e5, 8e3, 0.3, 4e3, 3e3, 2e3\n*DENSITY\n2e-9\n"
)
MAT8 = "MAT8,1,1.e5,8.e3,.3,4.e3,3.e3,2.e3,2.e-9\n"
PLY = feol.OrthotropicElastic(
    **{"young_x": 1e5, "young_y": 8e3, "young_z": 8e3, "density": 2e-9},
    **{"poisson_xy": 0.3, "poisson_xz": 0, "poisson_yz": 0},
    **{"shear_xy": 4e3, "shear_xz": 3e3, "shear_yz": 2e3},
)
FOAM = feol.LinearElastic(young=100, poisson=0.25)
HELD = "*BOUNDARY\nLEFT, 1, 6\n"
COMPOSITE = "*SHELL SECTION, ELSET=BODY, COMPOSITE"
PLIES = "0.02, 3, PLY, 30.\n0.02, 3, PLY, -60.\n"
LIFT = step("*DLOAD\nBODY, P, 0.001")
CLAMPED = feol.Displacement(on={"x": 0}, x=0, y=0, z=0, rx=0, ry=0, rz=0)
LIFTED = feol.Pressure(on={"z": 0}, value=-0.001)


def by_hand(*loads, keys=None, **material):
    material = {"law": PLY, "layup": [30, -60], "ply_thickness": 0.02} | material
    materials, loads = [feol.Material(**material)], [CLAMPED, *(loads or [LIFTED])]
    mesh = bulk_mesh("quad4")[0]
    return feol.run(feol.Case(mesh=mesh, materials=materials, loads=loads, **keys or {}))


def same(result, expected, tolerance=1e-7):
    assert relative(result.displacement, expected.displacement) < tolerance


def abaqus(section, steps=LIFT):
    return inp_mesh("S4") + LAMINA + section + HELD + steps


def nastran(properties, loads, control="SOL 101\nCEND\nSPC=1\nLOAD=2", after_nodes=""):
    """The first edge of each element is along x."""
    mesh, bulk = bulk_mesh("quad4")
    lines = (x + after_nodes * x.startswith("CQUAD4") for x in bulk.splitlines())
    held = "".join(f"SPC1,1,123456,{k + 1}\n" for k in feol.select_nodes(mesh, "left"))
    both = "".join(properties.replace("#", number) for number in "12")
    return f"{control}\nBEGIN BULK\n" + "\n".join(lines) + f"\n{both}{MAT8}{held}{loads}ENDDATA\n"


TURNED = "*ORIENTATION, NAME=A\n1, 1, 0, -1, 1, 0\n*ORIENTATION, NAME=B\n1, -1, 0.5, 1, 1, 0\n"
SANDWICH = [feol.Ply(angle=30), feol.Ply(law=FOAM, thickness=0.1), feol.Ply(angle=30)]
SECTIONS = {
    "angles": (f"{COMPOSITE}\n{PLIES}", {}),
    "symmetric": (f"{COMPOSITE}, SYMMETRIC\n{PLIES}", {"layup": "[30/-60]s"}),
    "turned": (f"{TURNED}{COMPOSITE}, ORIENTATION=A\n{PLIES}", {"direction": (1, 1, 0)}),
    "plies by name": (f"{TURNED}{COMPOSITE}\n.02,,PLY,A\n.02,,PLY,B\n", {"layup": [45, -45]}),
    "offset": (f"{COMPOSITE}, OFFSET=SPOS\n{PLIES}", {"offset": -0.02}),
    "one ply": (
        f"{TURNED}*SHELL SECTION, ELSET=BODY, MATERIAL=PLY, ORIENTATION=A\n0.02\n",
        {"layup": [45]},
    ),
    "sandwich": (
        f"*MATERIAL, NAME=FOAM\n*ELASTIC\n100, 0.25\n{COMPOSITE}\n"
        ".02,,PLY,30\n.1,,FOAM\n.02,,PLY,30\n",
        {"layup": None, "plies": SANDWICH},
    ),
}


@pytest.mark.parametrize("name", SECTIONS)
def test_the_sections_of_abaqus(tmp_path, name):
    section, material = SECTIONS[name]
    same(solve(tmp_path, abaqus(section)), by_hand(**material))


LOADS = {
    "*DSLOAD\nUPPER, P, 0.001": [LIFTED.replace(value=0.001)],
    "*DSLOAD\nLOWER, P, 0.001": [LIFTED],
    "*DLOAD\nBODY, TRVEC, 0.005, 0, 3, 4": [feol.Traction(on={"z": 0}, y=0.003, z=0.004)],
    "*DSLOAD\nEND, EDNOR, 0.4": [feol.Traction(on="right", x=-10)],
    "*DLOAD\nBODY, GRAV, 1e4, 0, 0, 1": [feol.BodyForce(z=2e-5)],
    "*CLOAD\nRIGHT, 4, 0.01": [feol.Force(on="right", mx=0.01)],
    "*BOUNDARY\nRIGHT, 5, 5, 0.01": [feol.Displacement(on="right", ry=0.01)],
}


@pytest.mark.parametrize("load", LOADS)
def test_the_loads_of_abaqus(tmp_path, load):
    mesh = bulk_mesh("quad4")[0]
    last = np.flatnonzero(mesh.points[mesh.blocks[0].nodes, 0].max(axis=1) == 4) + 1
    surfaces = "*SURFACE, NAME=UPPER\nBODY, SPOS\n*SURFACE, NAME=LOWER\nBODY, SNEG\n"
    surfaces += "*SURFACE, NAME=END\n" + "".join(f"{number}, E2\n" for number in last)
    job = abaqus(f"{surfaces}{COMPOSITE}\n{PLIES}", step(load))
    same(solve(tmp_path, job), by_hand(*LOADS[load]))


PCOMP, PRESSED = "PCOMP,#\n,1,.02,30.,,1,.02,-60.\n", "PLOAD2,2,.001,1,THRU,8\n"
PROPERTIES = {
    "PCOMP": (PCOMP, "", {}),
    "PCOMPG": ("PCOMPG,#\n,7,1,.02,30.\n,9,,,-60.\n", "", {}),
    "SYM": ("PCOMP,#,,,,,,,SYM\n,1,.02,30.,,,,-60.\n", "", {"layup": "[30/-60]s"}),
    "Z0 and ZOFFS": (PCOMP.replace("#", "#,0."), ",,.01", {"offset": 0.03}),
    "THETA": (PCOMP, ",45.", {"direction": (1, 1, 0)}),
    "MCID": (PCOMP + "CORD2R,5,,0.,0.,0.,0.,0.,1.\n,1.,1.,0.\n", ",5", {"direction": (1, 1, 0)}),
    "PSHELL": ("PSHELL,#,1,.02,1,,1\n", ",45.", {"layup": [45]}),
}


@pytest.mark.parametrize("name", PROPERTIES)
def test_the_properties_of_nastran(tmp_path, name):
    properties, after_nodes, material = PROPERTIES[name]
    job = nastran(properties, PRESSED, after_nodes=after_nodes)
    same(solve(tmp_path, job, "job.bdf"), by_hand(**material))


def test_a_pshell_without_mid3_does_not_shear(tmp_path):
    """A cantilever as thick as it is wide, whose shear would add 4% to its deflection."""
    tip = feol.select_nodes(bulk_mesh("quad4")[0], "right") + 1
    loads = "".join(
        f"FORCE,2,{k},,{f},0.,0.,1.\n" for k, f in zip(tip, (0.25, 0.5, 0.25), strict=True)
    )
    found = [
        solve(tmp_path, nastran(f"PSHELL,#,2,1.,2{mid3}\n", loads + "MAT1,2,1.e4,,0.\n"), "job.bdf")
        for mid3 in ("", ",,2", ",,2,.5")
    ]
    rigid, usual, soft = (one.displacement[tip - 1, 2].mean() for one in found)
    assert [usual - rigid, soft - rigid] == pytest.approx([4 / (5e3 * 5 / 6), 4 / 2500], 2e-3)


@pytest.mark.parametrize(
    ("theory", "criterion", "f12"),
    [("HILL", "tsai-hill", None), ("TSAI", "tsai-wu", 0), ("HOFF", "tsai-wu", -0.05)],
)
def test_a_laminate_chooses_its_criterion(tmp_path, theory, criterion, f12):
    job = nastran(PCOMP.replace("#", f"#,,,,{theory}"), PRESSED)
    job = job.replace(MAT8, MAT8 + ",,,,1000.,1000.,50.,200.,70.\n")
    (material,) = tables(tmp_path, job, "job.bdf")["material"]
    assert (material["strength"]["criterion"], material["strength"].get("f12")) == (criterion, f12)


def test_the_allowable_shear_of_a_bond_is_not_dropped_in_silence(tmp_path, caplog):
    job = nastran(PCOMP.replace("#", "#,,,30.,HILL"), PRESSED)
    tables(tmp_path, job.replace(MAT8, MAT8 + ",,,,1000.,1000.,50.,200.,70.\n"), "job.bdf")
    assert "SB is left out" in caplog.text


def test_nastran_lets_neighbours_have_opposite_normals(tmp_path, caplog):
    """A flipped element has its plies in the other order, and their angles the other way round."""
    lines = nastran(PCOMP, "PLOAD4,2,1,-.001\nPLOAD4,2,2,.001,,,,THRU,8\n").splitlines()
    at = next(k for k, line in enumerate(lines) if line.startswith("CQUAD4,1,"))
    a, b, c, d = lines[at].split(",")[3:]
    lines[at] = f"CQUAD4,1,3,{b},{a},{d},{c}\nPCOMP,3\n,1,.02,60.,,1,.02,-30."
    same(solve(tmp_path, "\n".join(lines), "job.bdf"), by_hand())
    assert "opposite normals" in caplog.text


def with_its_mesh(folder, text, **material):
    (folder / "mesh.inp").write_text(text)
    mesh, materials = feol.read_mesh(folder / "mesh.inp"), [feol.Material(law=PLY, **material)]
    return feol.run(feol.Case(mesh=mesh, materials=materials, loads=[CLAMPED, LIFTED]))


def test_a_deck_takes_the_layups_of_its_mesh_file(tmp_path, caplog):
    section, material = SECTIONS["offset"]
    same(with_its_mesh(tmp_path, abaqus(section)), by_hand(**material))
    assert "takes its plies and offset from the file's sections" in caplog.text
    own = {"layup": [0], "ply_thickness": 0.1}
    same(with_its_mesh(tmp_path, abaqus(section), **own), by_hand(**own, **material))
    near, far = (COMPOSITE.replace("BODY", half) for half in ("NEAR", "FAR"))
    job = abaqus(f"{near}, SYMMETRIC\n{PLIES}{far}\n{PLIES}")
    dropped = with_its_mesh(tmp_path, job)
    same(dropped, solve(tmp_path, job))
    assert sorted(set(dropped.elements["material"])) == [1, 2]
    with pytest.raises(feol.InputError, match=r"line \d+, has plies of the materials PLY and FOAM"):
        with_its_mesh(tmp_path, abaqus(SECTIONS["sandwich"][0]))


@pytest.mark.parametrize(("kind", "turns"), [("NSET", True), ("PIN NSET", False)])
def test_a_rigid_body_joins_a_shells_rotations(tmp_path, kind, turns):
    body = f"*NODE\n99, 5, 0.5, 0\n*RIGID BODY, {kind}=RIGHT, REF NODE=99\n"
    (coupling,) = tables(tmp_path, abaqus(f"{body}{COMPOSITE}\n{PLIES}"))["coupling"]
    assert coupling.get("components") == (None if turns else ["x", "y", "z"])


PUSH = feol.Force(on="right", x=-1)
BUCKLE = step("*CLOAD\nRIGHT, 1, -1.", procedure="*BUCKLE\n2")
FREQUENCY = step("", procedure="*FREQUENCY\n3")
BOTH = {"buckling": feol.Buckling(modes=2), "frequencies": feol.Frequencies(modes=3)}


def test_the_steps_for_modes(tmp_path):
    expected, section = by_hand(PUSH, keys=BOTH), f"{COMPOSITE}\n{PLIES}"
    found = solve(tmp_path, abaqus(section, FREQUENCY + BUCKLE))
    assert found.buckling_factors == pytest.approx(expected.buckling_factors)
    assert found.frequencies == pytest.approx(expected.frequencies)
    cases = "".join(f"*BOUNDARY, OP=NEW, LOAD CASE={k}\nLEFT, ENCASTRE\n" for k in (1, 2))
    by_cae = step(f"{cases}*CLOAD\nRIGHT, 1, -1.", ", PERTURBATION", "*BUCKLE\n2, , 4, 30")
    assert solve(tmp_path, abaqus(section, by_cae)).buckling_factors == pytest.approx(
        expected.buckling_factors
    )
    loaded = LIFT + FREQUENCY.replace("*STEP", "*STEP, PERTURBATION")
    assert tables(tmp_path, abaqus(section, loaded))["frequencies"]["prestress"]


def test_the_solutions_for_modes(tmp_path):
    expected = by_hand(PUSH, keys=BOTH)
    tip = feol.select_nodes(expected.mesh, "right") + 1
    loads = "".join(f"FORCE,2,{k},,-1.,1.\n" for k in tip) + "EIGRL,7,,,2\nPARAM,WTMASS,.25\n"
    buckling = "SOL 105\nCEND\nSPC=1\nSUBCASE 1\nLOAD=2\nSUBCASE 2\nMETHOD=7"
    found = solve(tmp_path, nastran(PCOMP, loads, buckling), "job.bdf")
    assert found.buckling_factors == pytest.approx(expected.buckling_factors)
    found = solve(
        tmp_path, nastran(PCOMP, loads, "SOL 103\nCEND\nSPC=1\nLOAD=2\nMETHOD=7"), "job.bdf"
    )
    assert found.frequencies == pytest.approx(2 * expected.frequencies[:2])
    assert not found.displacement.any()


SOLID, MODES = inp_mesh() + STEEL + SECTION + CLAMP, "SOL 103\nCEND\nSPC=1\nMETHOD=7"
REFUSED = {
    "beside static steps": SOLID + step("*CLOAD\nRIGHT, 2, 1.") + BUCKLE,
    "no loads to multiply": SOLID + step("", procedure="*BUCKLE\n2"),
    "no material has a density": SOLID + FREQUENCY,
    "loads a .FREQUENCY step": SOLID + step("*CLOAD\nRIGHT, 2, 1.", procedure="*FREQUENCY\n2"),
    "other supports": SOLID + FREQUENCY + step("*BOUNDARY\nRIGHT, 2, 2, 0.1"),
    "TRANSVERSE SHEAR": abaqus(f"{COMPOSITE}\n{PLIES}*TRANSVERSE SHEAR STIFFNESS\n1, 1, 0\n"),
    "no G13 or G23": abaqus(f"{COMPOSITE}\n{PLIES}").replace(", 3e3, 2e3", ""),
    "does not bend as a sheet": nastran("PSHELL,#,1,.02,1,2.\n", PRESSED),
    "option SMEAR": nastran(PCOMP.replace("#", "#,,,,,,,SMEAR"), PRESSED),
    "CONM2 9 has a mass": nastran(PCOMP, "EIGRL,7,,,2\nCONM2,9,1,,1.\n", MODES),
    "no EIGRL 7": nastran(PCOMP, "", MODES),
}


@pytest.mark.parametrize("words", REFUSED)
def test_what_a_deck_cannot_say_is_refused(tmp_path, words):
    text = REFUSED[words]
    with pytest.raises(feol.InputError, match=words):
        convert(tmp_path, text, "job.bdf" if text.startswith("SOL") else "job.inp")


def curved(section, loads, procedure="*STATIC"):
    """A sixth of a cylinder around y, of S8R."""
    mesh = meshing.grid("quad8", (12, 6))
    x, y = mesh.points.T
    points = np.column_stack([4 * np.sin(x), 2 * y, 4 * np.cos(x)]).round(10)
    text = "*NODE, NSET=ALL\n" + "".join(numbers([k, *p]) for k, p in enumerate(points, 1))
    text += "*ELEMENT, TYPE=S8R, ELSET=BODY\n"
    text += "".join(numbers([k, *own]) for k, own in enumerate(mesh.blocks[0].nodes + 1, 1))
    for side in ("left", "right"):
        text += f"*NSET, NSET={side.upper()}\n{numbers(feol.select_nodes(mesh, side) + 1)}"
    last = np.flatnonzero(x[mesh.blocks[0].nodes].max(axis=1) == 1) + 1
    text += f"*ELSET, ELSET=LAST\n{numbers(last)}*MATERIAL, NAME=PLY\n"
    text += "*ELASTIC, TYPE=ENGINEERING CONSTANTS\n1e5, 8e3, 8e3, .3, .3, .3, 4e3, 4e3\n3e3\n"
    text += "*ORIENTATION, NAME=A\n0, 1, 0, -1, 0, 0\n*ORIENTATION, NAME=B\n1, 1, 0, -1, 1, 0\n"
    return (
        text + section + "*BOUNDARY\nLEFT, 1, 3\nRIGHT, 3, 3\n" + step(loads, procedure=procedure)
    )


@pytest.mark.verify
@pytest.mark.parametrize(
    ("section", "loads"),
    [
        (f"{COMPOSITE}\n.02,,PLY,A\n.02,,PLY,B\n", "*DLOAD\nBODY, P, 1e-4"),
        (f"{COMPOSITE}\n.02,,PLY,A\n.02,,PLY,A\n", "*CLOAD\nRIGHT, 1, 1e-3"),
        ("*SHELL SECTION, ELSET=BODY, MATERIAL=PLY\n.04\n", "*DLOAD\nLAST, EDNOR2, 1e-3"),
    ],
)
def test_a_curved_shell_beside_calculix(tmp_path, section, loads):
    job = curved(section, loads)
    (expected,) = calculix(tmp_path, job)
    assert relative(solve(tmp_path, job).displacement, expected) < 0.02
