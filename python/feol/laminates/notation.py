"""Reading a layup as people write it, such as [0/±45/90]2s."""

import re
import unicodedata
from typing import NoReturn

MOST_PLIES = 2000
_DEEPEST = 8  # of brackets
_EXAMPLES = 'Write it like "[0/45/-45/90]s", "[0_2/±45]2s" or "[(0/90)3/45]"'
# Each spelling, and the one that is read.
_SPELLINGS = (
    (r"[−–‐‑]", "-"),
    (r"\\pm|\+/?-", "±"),
    (r"\\mp|-/?\+", "∓"),
    (r"°|º|\^?\{?\\circ\}?|deg|\$", ""),
    (r"\\(?:bar|overline)\{([^{}]*)\}", r"\1\\"),
    (r"(?<=[\u0304\u0305]\d)", "\u0305"),
    (r"[\u0304\u0305]+(?=[\d.])", ""),
    (r"[\u0304\u0305]+|_?½|_\{?(?:1/2|0\.5)\}?(?=\s*\])", r"\\"),
    (r"[₀-₉ₛₜ]+", lambda found: "_" + unicodedata.normalize("NFKC", found[0])),
    (r"_\{([^{}]*)\}", r"_\1"),
    (r"\s*[x×*]\s*(?=\d)", "_"),
    (r"sym(?:m|metric)?\.?", "s"),
)
_ANGLE = re.compile(r"([-+±∓]?)\s*(\d+\.?\d*|\.\d+)(?:_(\d+))?(\\?)")
_ENDING = re.compile(r"\s*_?(\d*)_?(s?)_?(\d*)t?")
_SEPARATOR = re.compile(r"\s*([/,;|])\s*|\s+(?=[-+±∓\d\[(])")
_CLOSING = {"[": "]", "(": ")", "{": "}"}


def read_layup(text: str) -> tuple[float, ...]:
    """The plies' angles in degrees, in the order of the text. Raises `ValueError`."""
    plain = text.strip().lower()
    if len(plain) > 12 * MOST_PLIES:
        raise ValueError(f"it is too long. Give at most {MOST_PLIES} plies")
    for pattern, replacement in _SPELLINGS:
        plain = re.sub(pattern, replacement, plain)
    return tuple(angle + 0.0 for angle in _Reader(plain).whole())


class _Reader:
    def __init__(self, text: str) -> None:
        self._text, self._at, self._separators = text, 0, set[str]()
        self._halved = False  # the ply just read is the middle one, which is not mirrored

    def whole(self) -> list[float]:
        angles = self._sequence(0)
        if self._at < len(self._text):
            self._unexpected("a / or the end")
        if self._halved:
            self._refuse_middle()
        return angles

    def _sequence(self, depth: int) -> list[float]:
        angles = self._item(depth)
        while found := _SEPARATOR.match(self._text, self._at):
            if self._halved:
                self._refuse_middle()
            self._separators.add(found[1] or " ")
            if len(self._separators) > 1:
                raise ValueError(
                    "it separates its plies in two ways. Put / between all of them, and write a "
                    "decimal point, as in 22.5"
                )
            self._at = found.end()
            angles = _repeated(angles + self._item(depth), "")
        self._skip_spaces()
        return angles

    def _item(self, depth: int) -> list[float]:
        self._skip_spaces()
        opening = self._text[self._at : self._at + 1]
        if opening not in _CLOSING:
            return self._plies()
        if depth == _DEEPEST:
            raise ValueError(f"its brackets are nested over {_DEEPEST} deep. {_EXAMPLES}")
        self._at += 1
        angles = self._sequence(depth + 1)
        if not self._text.startswith(_CLOSING[opening], self._at):
            self._unexpected(f"a / or {_CLOSING[opening]}")
        ending = _ENDING.match(self._text, self._at + 1)
        assert ending is not None
        before, mirrored, after = ending.groups()
        # After a space, a bare number is the next ply, if spaces separate the plies.
        if " " in self._separators and ending[0][:1].isspace() and not mirrored:
            before, after, self._at = "", "", self._at + 1
        else:
            self._at = ending.end() if ending[0].strip() else self._at + 1
        if self._halved and (before or not mirrored):
            self._refuse_middle()
        angles = _repeated(angles, before)
        if mirrored:
            angles, self._halved = angles + angles[::-1][self._halved :], False
        return _repeated(angles, after)

    def _plies(self) -> list[float]:
        if (found := _ANGLE.match(self._text, self._at)) is None:
            self._unexpected("an angle")
        sign, digits, count, halved = found.groups()
        if float(digits) > 180 or re.match(r"0\d", digits):
            raise ValueError(
                f"{digits[:12]} is no angle from -180 to 180. If its last digit counts the plies, "
                "put _ before it, as in 90_2"
            )
        self._at, self._halved = found.end(), bool(halved)
        signs = {"-": [-1], "±": [1, -1], "∓": [-1, 1]}.get(sign, [1])
        if halved and (count or len(signs) > 1):
            self._refuse_middle()
        return _repeated([one * float(digits) for one in signs], count)

    def _skip_spaces(self) -> None:
        while self._text[self._at : self._at + 1].isspace():
            self._at += 1

    def _unexpected(self, wanted: str) -> NoReturn:
        read, rest = self._text[: self._at][-16:], self._text[self._at :][:12]
        place = f"after '{read}'" if read else "at its start"
        met = f"'{rest}' stands {place}" if rest else f"it ends {place}"
        raise ValueError(f"{met}, where {wanted} should be. {_EXAMPLES}")

    def _refuse_middle(self) -> NoReturn:
        raise ValueError(
            "a bar or a \\ marks the one ply in the middle of a symmetric layup. Put it last in "
            "the brackets, and a plain s after them"
        )


def _repeated(angles: list[float], count: str | None) -> list[float]:
    times = int(count[:9]) if count else 1
    if not times:
        raise ValueError("it repeats plies 0 times. Remove them, or give another count")
    if len(angles) * times > MOST_PLIES:
        raise ValueError(f"it has over {MOST_PLIES} plies. Check its counts")
    return angles * times
