"""Converting Nastran jobs: against closed forms, and what is refused."""

import numpy as np
import pytest
from job_support import bulk_mesh, convert, entry, solve, tables

import feol

MAT1 = "MAT1,1,2.+5,,.3,2.,1.-5,20.\n"
SOLIDS = "PSOLID,1,1,,,,FULL\nPSOLID,2,1,,,,FULL\n"
MESH, GRIDS = bulk_mesh()


def side(mesh, axis, at):
    return (np.flatnonzero(mesh.points[:, axis] == at) + 1).tolist()


def rollers(mesh=MESH):
    return "".join(entry("SPC1", 1, k + 1, *side(mesh, k, 0)) for k in range(mesh.dimension))


def job(bulk, control="SPC=1\nLOAD=2", sol=101):
    return (
        f"SOL {sol}\nCEND\nTITLE = A bar,\n{control}\nDISP(PLOT)=ALL\nBEGIN BULK\n{bulk}ENDDATA\n"
    )


def run(folder, *parts, **options):
    return solve(folder, job(*parts), "job.bdf", **options)


def total(result):
    return sum(result.reactions.values())


def pull(number, u):
    return "".join(entry("SPCD", number, k, 1, u) for k in side(MESH, 0, 4))


HELD = GRIDS + rollers() + entry("SPC1", 1, 1, *side(MESH, 0, 4))
BAR = GRIDS + SOLIDS + MAT1 + rollers()


@pytest.mark.parametrize("kind", ["hex8", "tet4", "wedge6"])
def test_a_pressure_on_all_sides(tmp_path, kind):
    mesh, text = bulk_mesh(kind)
    for number, nodes in enumerate(mesh.blocks[0].nodes, 1):
        for axis, end in enumerate([4, 1, 1]):
            on = mesh.points[nodes, axis] == end
            face, x = nodes[on] + 1, mesh.points[nodes[on]]
            if len(face) == 4:
                other = face[np.linalg.norm(x - x[0], axis=1).argmax()]
            elif len(face) == 3:
                other = nodes[~on][0] + 1 if kind == "tet4" else ""
            else:
                continue
            text += entry("PLOAD4", 2, number, 50.0, "", "", "", face[0], other)
    result = run(tmp_path, text + SOLIDS + MAT1 + rollers(mesh))
    assert result.displacement == pytest.approx(-50 * 0.4 / 2e5 * mesh.points, abs=1e-12)


def test_combined_loads_in_other_systems(tmp_path):
    systems = "CORD2R,5,,0.,0.,0.,0.,0.,1.\n,0.,1.,0.\nCORD2C,6,,4.,0.,0.,4.,0.,1.\n,5.,0.,0.\n"
    loads = "FORCE,3,45,5,2.,1.,0.,0.\nFORCE,3,45,6,1.,0.,1.,0.\nFORCE1,4,45,7.,1,45\n"
    loads += "GRAV,5,,10.,0.,0.,-1.\nPARAM,WTMASS,.5\nLOAD,2,2.,1.,3,0.,4,3.,5\nRFORCE,9\n"
    result = run(tmp_path, BAR + systems + loads)
    assert total(result) == pytest.approx([2, -4, 2 * 3 * 10 * 4])


def test_supports_on_grids(tmp_path):
    lines = GRIDS.splitlines(keepends=True)
    for k in side(MESH, 0, 0):
        lines[k - 1] = lines[k - 1].strip() + ",,123456\n"
    bulk = "".join(lines) + "GRDSET,,,,,,,23\n" + SOLIDS + MAT1 + "GRAV,2,,1.,1.,0.,0.\n"
    result = solve(tmp_path, bulk, "job.bdf")  # no case control
    modulus = 2e5 * 0.7 / (1.3 * 0.4)
    assert result.displacement.max(axis=0) == pytest.approx([2 * 16 / (2 * modulus), 0, 0])
    assert "the supports on GRDSET, the supports on GRID" in str(result.mesh.notices)


@pytest.mark.parametrize("shape", "RCS")
def test_enforced_displacements_in_a_points_own_system(tmp_path, shape):
    text = BAR.replace(rollers(), entry("SPC1", 1, 123, *side(MESH, 0, 0)))
    text = text.replace("GRID,45,,4.0,1.0,1.0", "GRID,45,,4.0,1.0,1.0,7")
    text += f"CORD2{shape},7,,4.,0.,1.,4.,0.,2.\n,4.,1.,1.\n"  # at the point, 1 is y
    text += "SPC,1,45,1,.001,45,2,.5\nSPC,1,45,3\nSPCD,2,45,2,.002,45,3,.003\n"
    moved = [-0.003, 0.001, -0.002] if shape == "S" else [-0.002, 0.001, 0.003]
    assert run(tmp_path, text).displacement[44] == pytest.approx(moved)


@pytest.mark.parametrize(
    ("control", "second", "changes"),
    [("", 20, [80, 80]), ("TEMP(INIT)=4", 20, [90, 90]), ("", 50, [80, 50])],
)
def test_temperatures(tmp_path, control, second, changes):
    materials = "PSOLID,1,1,,,,FULL\nPSOLID,2,2,,,,FULL\nMAT1,1,1.,,0.,,1.-5,20.\n"
    materials += f"MAT1,2,1.,.5,,,1.-5,{second}.\nGRDSET,,,,,,,23\nTEMPD,3,100.,4,10.\n"
    result = run(tmp_path, GRIDS + rollers() + materials, f"SPC=1\nTEMP(LOAD)=3\n{control}")
    assert result.displacement[:, 0].max() == pytest.approx(2e-5 * sum(changes))


@pytest.mark.parametrize(
    ("material", "modulus"),
    [
        ("MAT11,1,9.,2.,1.,.1,.2,.3,1.\n,1.,1.\n", 9),
        (entry("MAT9", 1, *(np.diag([7.0, 1, 2, 3, 4, 5]) + 1)[np.triu_indices(6)]), None),
    ],
)
def test_anisotropic_solids(tmp_path, material, modulus):
    (law,) = tables(tmp_path, job(HELD + SOLIDS + material + pull(2, 4.0)), "job.bdf")["material"]
    if modulus is None:
        assert law["stiffness"] == (np.diag([7, 1, 2, 3, 4, 5]) + 1).tolist()
    else:
        result = run(tmp_path, HELD + SOLIDS + material + pull(2, 4e-3))
        assert result.displacement[44] == pytest.approx([4e-3, -1e-4, -2e-4])


@pytest.mark.parametrize(
    "plastic",
    [
        "MATS1,1,,PLASTIC,2000.,1,1,100.\n",
        "MATS1,1,8,PLASTIC,,1,1,100.\nTABLES1,8\n,0.,0.,5.-4,100.,.00555,110.,ENDT\n",
    ],
)
def test_nonlinear_subcases_follow_each_other(tmp_path, plastic):
    bulk = HELD + SOLIDS + MAT1 + plastic + pull(2, 0.0424) + pull(3, 0.04)
    control = "SPC=1\nSUBCASE 1\nLOAD=2\nSUBCASE 2\nLOAD=3"
    for sol, subcase, stress in ((106, None, 0), (106, 1, 120), (101, 2, 2000)):
        result = run(tmp_path, bulk, control, sol, subcase=subcase)
        assert result.points["stress"][:, 0] == pytest.approx(stress, abs=1e-4)


@pytest.mark.parametrize(
    ("control", "bulk", "message"),
    [
        ("SUBCASE 3\nSUBCASE 7", "", "subcases 3, 7.*--subcase"),
        ("LOAD=9", "", "line 4: there is no LOAD set 9"),
        ("DEFORM=9", "", "DEFORM"),
        ("LOAD=2", "RFORCE,2\nPLOAD1,2,1.,1\nCELAS2,1\n", "(?s)3 reasons.*RFORCE.*PLOAD1.*CELAS2"),
        ("LOAD=2", "MOMENT,2,45,,1.,1.\n", "turns a node of a solid"),
        ("LOAD=2", "GRAV,2,,1.,1.\nCONM2,99,45,,1.\n", "CONM2 99 has a mass"),
        ("LOAD=2", "PLOAD4,2,1,1.,,,,1,1\n", "pick no face"),
        ("TEMP=2", "TEMP,2,1,5.\n", "GRID 2 without a temperature"),
        ("TEMP=2", "TEMPD,2,5.\nMATT1,1,3\n", "MATT1 1 is not supported"),
        ("PARAM,INREL,-2", "", "inertia relief"),
        ("", "FORCE,2,1,,1.,1.\nFORCE,3,1,,1.,1.\n", "no case control selects one"),
    ],
)
def test_refusals(tmp_path, control, bulk, message):
    with pytest.raises(feol.InputError, match=message):
        convert(tmp_path, job(BAR + bulk, control), "job.bdf")


def test_other_solutions_and_subcases_are_refused(tmp_path):
    with pytest.raises(feol.InputError, match="line 1: SOL 111 is not supported"):
        convert(tmp_path, job(BAR, "SPC=1", 111), "job.bdf")
    with pytest.raises(feol.InputError, match=r"no subcase 2\. Choose from 3, 7"):
        convert(tmp_path, job(BAR, "SUBCASE 3\nSUBCASE 7"), "job.bdf", subcase=2)
