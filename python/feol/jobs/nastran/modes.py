"""SOL 103 and 105, with their entries EIGRL and EIGR."""

from feol.jobs.job import Job
from feol.jobs.nastran.control import Control
from feol.mesh.formats.nastran.cards import Card

# By entry, the fields of the two ends of its range, and of its number of modes.
_FIELDS = {"EIGRL": (1, 2, 3), "EIGR": (2, 3, 5), "EIGB": (2, 3, 5)}
_WITHOUT_A_NUMBER = 10


def add_modes(job: Job, control: Control, cards: list[Card]) -> None:
    (subcase,), name = control.subcases, control.modes
    number, place = subcase.sets["METHOD"]
    found = [card for card in cards if card.name in _FIELDS and card.integer(0) == number]
    if not found:
        raise place.error(f"there is no EIGRL {number}. Add it.")
    card, (low, high, wanted) = found[0], _FIELDS[found[0].name]
    if (count := card.integer(wanted, 0)) not in range(1001):
        raise card.error("asks for over 1000 modes. Ask for fewer.")
    job.settings[name] = {"modes": count or _WITHOUT_A_NUMBER}
    if card.real(low) > 0 or card.text(high) or not count:
        job.notices.append(
            f"The deck has the lowest {count or _WITHOUT_A_NUMBER} modes, whatever the range of "
            f"{card.name} {number}."
        )
    if name == "buckling":
        job.notices.append("The deck has only the positive buckling factors.")
        return
    if control.prestressed:
        job.settings[name]["prestress"] = True
    job.notices.append(
        "The mass is consistent. Nastran's is lumped by default, so the frequencies differ by the "
        "error of the mesh."
    )
