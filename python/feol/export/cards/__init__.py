"""A cell's linear material, in the input language of another FE program."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from feol.export.cards import abaqus, ansys, nastran
from feol.export.cards.card import Card, card_of
from feol.export.cards.shell import ShellCard, plate_card
from feol.runtime.errors import InputError
from feol.runtime.files import StrPath, prepare_file, write_text
from feol.runtime.ranks import warn
from feol.rve.cell import Rve, plate_of, source_of

_Writer = Callable[[Card], Iterator[str]]
_PROGRAMS: dict[str, tuple[_Writer, tuple[str, ...]]] = {
    "Abaqus and CalculiX": (abaqus.lines, (".inp",)),
    "Nastran": (nastran.lines, (".bdf", ".nas", ".dat", ".fem", ".blk")),
    "Ansys": (ansys.lines, (".mac", ".cdb", ".ans", ".apdl")),
}


def write_card(
    path: StrPath, rve: Rve, *, name: str | None = None, axes: str = "xyz", temperature: float = 0.0
) -> None:
    """Write the unloaded cell's stiffness, and its expansion, conductivity and density if known.

    The extension chooses Abaqus and CalculiX (.inp), Nastran (.bdf) or Ansys (.mac). `name` is by
    default that of the cell's deck, or else of the file. `axes` are those of the cell that become
    the material's 1, 2 and 3: "xyz", "yzx", or "zxy", which puts fibres along z first.
    If its phases have strengths, it has those of the cell, with the `temperature` held.
    A plate cell gives a general section of shells, for Abaqus or Nastran.
    """
    writer = _writer(path)
    for source in (rve.source, source_of(rve)):
        if source is not None and Path(path).resolve() == Path(source).resolve():
            raise InputError(f"{path} is an input of the cell. Give the card another name.")
    name = name or Path(rve.source or path).stem
    if plate_of(rve):
        if axes != "xyz":
            raise InputError(
                f"{path}: a plate cell's card has the cell's own axes. Give no others."
            )
        write_shell_cards(path, {1: plate_card(rve, name)})
        return
    card = card_of(rve, name, axes, temperature)
    write_text(prepare_file(path), "".join(f"{line}\n" for line in writer(card)))
    for caution in card.cautions:
        warn(f"{path}: {caution}")


def write_shell_cards(path: StrPath, cards: Mapping[int, ShellCard]) -> None:
    if (program := _writer(path)) is ansys.lines:
        raise InputError(f"{path}: feol writes no sections for Ansys. Give FILE.inp or FILE.bdf.")
    writer = abaqus.shell_lines if program is abaqus.lines else nastran.shell_lines
    write_text(prepare_file(path), "".join(f"{line}\n" for line in writer(cards)))
    for card in cards.values():
        for caution in card.cautions:
            warn(f"{path}: {card.name}: {caution}")


def is_card(path: StrPath) -> bool:
    return any(Path(path).suffix.lower() in suffixes for _, suffixes in _PROGRAMS.values())


def _writer(path: StrPath) -> _Writer:
    for writer, suffixes in _PROGRAMS.values():
        if Path(path).suffix.lower() in suffixes:
            return writer
    choices = "; ".join(f"{suffixes[0]} for {name}" for name, (_, suffixes) in _PROGRAMS.items())
    raise InputError(f"{path}: a card's extension chooses its program. Use {choices}.")
