"""The cards of shells, read field by field and compared with lamination theory."""

import numpy as np
import pytest

import feol
from feol.export import write_card
from plate_support import PLY, lamination_theory, layered, scaled_error
from support import feol_command

STRENGTH = {"criterion": "tsai-wu", "xt": 4.0, "xc": 2.0, "yt": 0.1, "yc": 0.2, "s": 0.3}
THICKNESSES, ANGLES = (0.1, 0.3, 0.2), (0, 30, 135)
PLIES = [feol.Ply(thickness=t, angle=a) for t, a in zip(THICKNESSES, ANGLES, strict=True)]
LAYUP = feol.Material(region="skin", law=PLY, plies=PLIES, strength=STRENGTH)
ABD = lamination_theory(PLY, THICKNESSES, ANGLES)[0]


def bulk_data(path):
    """The fields after the number, by the entry's name and number."""
    entries = []
    for line in path.read_text().splitlines():
        assert len(line) <= 72
        if line[0] != "$":
            fields = [line[k : k + 16].strip() for k in range(8, 72, 16)]
            entries += [[line[:8].strip("* ")]] * (line[0] != "*")
            entries[-1] += [float(x) if "." in x else x or None for x in fields]
    return {(name, int(number)): fields for name, number, *fields in entries}


def keywords(path):
    """The rows of data by keyword line."""
    found = {}
    for line in (line for line in path.read_text().splitlines() if not line.startswith("**")):
        if line[0] == "*":
            rows = found[line] = []
        else:
            rows.append([word.strip() for word in line.split(",")])
    return found


def symmetric(values, indices):
    matrix = np.zeros((np.max(indices) + 1,) * 2)
    matrix[indices] = matrix.T[indices] = values
    return matrix


def test_a_layup_as_pcomp_and_mat8(tmp_path):
    feol.write_sections(tmp_path / "a.bdf", [LAYUP.replace(offset=0.05)])
    found = bulk_data(tmp_path / "a.bdf")
    ply = [25, 1, 0.25, 0.5, 0.5, 0.2, 2, 1e-6, 3e-5, None, 4, 2, 0.1, 0.2, 0.3, None, -1.25]
    assert found["MAT8", 101][:17] == pytest.approx(ply)
    assert found["PCOMP", 1][:7] == [-0.25, None, 0.3, "TSAI", None, None, None]
    plies = [x for t, a in zip(THICKNESSES, ANGLES, strict=True) for x in ("101", t, a, "YES")]
    assert found["PCOMP", 1][7:19] == plies


def test_a_layup_as_a_composite_section(tmp_path):
    feol.write_sections(tmp_path / "a.inp", [LAYUP.replace(offset=0.15, direction=(0, 1, 0))])
    found = keywords(tmp_path / "a.inp")
    rows = found["*SHELL SECTION, ELSET=skin, ORIENTATION=skin, COMPOSITE, OFFSET=-0.25"]
    assert [(float(row[0]), float(row[3])) for row in rows] == [(0.1, 0), (0.3, 30), (0.2, -45)]
    assert f"*MATERIAL, NAME={rows[0][2]}" in found
    assert np.array(found["*ORIENTATION, NAME=skin"], float).tolist() == [[0, 1, 0, -1, 0, 0]]


@pytest.mark.parametrize("of_cell", [False, True])
def test_general_sections_have_the_matrix_of_lamination_theory(tmp_path, of_cell):
    cell = layered([PLY] * 3, THICKNESSES, ANGLES, layers=6)
    for name in ("skin.bdf", "skin.inp"):
        if of_cell:
            write_card(tmp_path / name, cell)
        else:
            feol.write_sections(tmp_path / name, [LAYUP], general=True)
    (yz, both), (_, xz) = cell.plate_properties().shear_stiffness
    found = keywords(tmp_path / "skin.inp")
    rows = found["*SHELL GENERAL SECTION, ELSET=skin, DENSITY=1.20000000e+00"]
    assert list(map(len, rows)) == [8, 8, 5]
    assert scaled_error(symmetric(np.concatenate(rows), np.tril_indices(6)), ABD) < 1e-7
    shear = np.array(found["*TRANSVERSE SHEAR STIFFNESS"][0], float)
    assert shear == pytest.approx([xz, yz, both], rel=1e-3)

    found = bulk_data(tmp_path / "skin.bdf")
    membrane, t, bending, inertia, across, share, _, low, high, coupling = found["PSHELL", 1][:10]
    assert (t, inertia, share, low, high) == (0.6, 1, 1, -0.3, 0.3)
    a, b, d = (
        symmetric(found["MAT2", int(k)][:6], np.triu_indices(3))
        for k in (membrane, coupling, bending)
    )
    assert scaled_error(np.block([[t * a, -(t**2) * b], [-(t**2) * b, t**3 / 12 * d]]), ABD) < 1e-7
    first, mixed, blank, second = found["MAT2", int(across)][:4]
    assert blank is None
    assert np.multiply([first, second, mixed], t) == pytest.approx(shear)
    assert found["MAT2", int(membrane)][6] == pytest.approx(2)
    assert "does not expand" in (tmp_path / "skin.bdf").read_text()


def test_the_command_writes_a_cell_and_its_layup(tmp_path):
    feol.write_mesh(tmp_path / "ply.msh", feol.meshing.fibre_array("square", 0.5, size=0.3))
    phases = "".join(
        f'[[phase]]\nregion = "{name}"\nlaw = "linear-elastic"\nyoung = {young}\npoisson = 0.3\n'
        for name, young in (("matrix", 4), ("fibre", 76))
    )
    (tmp_path / "ply.toml").write_text(f'mesh = "ply.msh"\nplane = "generalized"\n{phases}')
    case = 'mesh = "part.bdf"\n[[material]]\nrve = "ply.toml"\nlayup = "[0/90]s"\nply_thickness = 1'
    (tmp_path / "case.toml").write_text(case)
    for deck, number in (("ply.toml", 2), ("case.toml", 101)):
        assert feol_command("export", deck, "--out", "a.bdf", cwd=tmp_path).returncode == 0
        assert bulk_data(tmp_path / "a.bdf")["MAT8", number][0] == pytest.approx(40, rel=1e-3)
    assert (
        "is the mesh of"
        in feol_command("export", "case.toml", "--out", "part.bdf", cwd=tmp_path).stderr
    )


def test_what_no_card_can_say_is_refused(tmp_path):
    with pytest.raises(feol.InputError, match="no sections for Ansys"):
        feol.write_sections(tmp_path / "a.mac", [LAYUP])
    with pytest.raises(feol.InputError, match="no material is a shell's"):
        feol.write_sections(tmp_path / "a.inp", [feol.Material(law=PLY)])
    values = np.random.default_rng(1).integers(2, size=(3, 3, 3))
    phases = [feol.Phase(region=k, law=PLY, angle=60 * k) for k in (0, 1)]
    with pytest.raises(feol.InputError, match="B of a is not symmetric"):
        write_card(tmp_path / "a.bdf", feol.Rve(feol.Image(values), phases, boundary="plate"))
