"""`feol example`: copy a shipped case into the current folder."""

import difflib
import itertools
import os
import shutil
import tomllib
from pathlib import Path

import click

from feol.cli.common import on_first_rank, print_rows
from feol.runtime.errors import InputError

_CASES = Path(__file__).absolute().parents[1] / "cases"
_PLANE_RVES = ("rve1.toml", "rve2.toml", "rve3.toml")  # any of them fits any 2D case
_LINEAR = ("linear-elastic", "anisotropic-elastic")
_TABLES = {
    "glass_epoxy.toml": ("cycle.csv",),
    "lug.toml": ("lug_fibres.csv",),
    "paraboloid.toml": ("cycle.csv",),
    "polycrystal.toml": ("grains.csv",),
}


@click.command()
@click.argument("name", required=False)
@click.option("--force", is_flag=True, help="Overwrite files that differ.")
def example(name: str | None, force: bool) -> None:
    """Write a shipped case into the current folder, or list them."""
    decks = {path.stem: path for path in sorted(_CASES.glob("*.toml"))}
    if name is None:
        print_rows({stem: _description(path) for stem, path in decks.items()})
        return
    deck = decks.get(name.lower().removesuffix(".toml"))
    if deck is None:
        hint = "".join(f" Did you mean {x}?" for x in difflib.get_close_matches(name, decks, 1))
        raise InputError(f"There is no example {name!r}.{hint} Choose from {', '.join(decks)}.")
    names = _files(deck.name)
    on_first_rank(lambda: _copy(names, force))
    content = _content(deck.name)
    linear = all(phase.get("law") in (*_LINEAR, None) for phase in content.get("phase", ()))
    command = "homogenize" if {"plane", "kinematics"} & set(content) or linear else "train"
    command = "run" if "material" in content else command
    print_rows({"Files": " ".join(names), "Next": f"feol {command} {deck.name}"})


def _content(deck: str) -> dict:
    return tomllib.loads((_CASES / deck).read_text(encoding="utf-8"))


def _description(deck: Path) -> str:
    """The comment that a deck starts with."""
    lines = deck.read_text(encoding="utf-8").splitlines()
    return " ".join(x.lstrip("# ") for x in itertools.takewhile(lambda x: x[:1] == "#", lines))


def _files(deck: str) -> list[str]:
    """A deck and all that goes with it."""
    content = _content(deck)
    parts = [*content.get("material", ()), *content.get("phase", ())]
    rves = {part["rve"] for part in parts if "rve" in part}
    if rves.intersection(_PLANE_RVES):
        rves.update(_PLANE_RVES)
    tables = _TABLES.get(deck, ())
    geometry = content.get("image") or content["mesh"]
    return [deck, geometry, *tables, *(name for rve in sorted(rves) for name in _files(rve))]


def _copy(names: list[str], force: bool) -> None:
    """Nothing is written if one file is in the way."""
    from feol.runtime.files import prepare_file, replacing

    wanted = [prepare_file(name) for name in names if not _is_copy(Path(name))]
    others = [path.name for path in wanted if os.path.lexists(path)]
    if others and not force:
        raise InputError(
            f"{', '.join(others)}: already here, and not as the example has it. Use an empty "
            "folder, or overwrite with --force."
        )
    for path in wanted:
        with replacing(path) as partial:
            shutil.copyfile(_CASES / path.name, partial)


def _is_copy(path: Path) -> bool:
    shipped = (_CASES / path.name).read_bytes()
    try:
        return path.stat().st_size == len(shipped) and path.read_bytes() == shipped
    except OSError:
        return False
