"""The keys of a fleet file, and typed access to their values."""

import re
from collections.abc import Sequence

from consensus_ros.fleet.names import listed, name_fault, suggestion
from consensus_ros.fleet.reading.numerals import BadNumber, parse_number
from consensus_ros.fleet.reading.text import shown
from consensus_ros.fleet.reading.yaml_tree import Item, ParseError

FORMAT_VERSION = 1
KEYS = (
    "version",
    "fleet",
    "robots",
    "topology",
    "columns",
    "degree",
    "edges",
    "dimension",
    "quantities",
    "bound",
    "tolerance",
    "period",
    "wait_for",
    "step_timeout",
    "mode",
    "gain",
    "rate",
    "protocol",
    "cipher",
    "key_bits",
    "on_link_loss",
    "link_timeout",
    "min_neighbors",
    "min_participants",
    "masks",
    "rejoin_timeout",
    "cohorts",
    "owners",
    "min_owners",
    "revoked",
)


class SettingsReader:
    """A mapping whose keys are unique. Every method raises `ParseError` for a bad value."""

    def __init__(self, root: Item) -> None:
        self._values: dict[str, Item] = {}
        self._lines: dict[str, int] = {}
        for label, value in zip(root.children[::2], root.children[1::2], strict=True):
            key = label.text.lower().replace("-", "_").replace(" ", "_")
            if key in self:
                first = f", first on line {self._lines[key]}" if label.line else ""
                raise ParseError(f"the key {shown(key)} is repeated{first}. Keep one.", label.line)
            self._values[key], self._lines[key] = value, label.line

    def refuse_unknown(self, keys: Sequence[str]) -> None:
        for key in self._values:
            if key not in keys:
                advice = suggestion(key, keys, f"The keys are {listed(keys, len(keys))}.")
                raise self.fault(key, f"unknown key {shown(key)}. {advice}")

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def has_value(self, key: str) -> bool:
        """Whether the key is there, and not set to none."""
        item = self._values.get(key)
        return item is not None and item.text.lower() not in ("~", "null", "none")

    def fault(self, key: str, message: str) -> ParseError:
        return ParseError(message, self._lines.get(key, 0))

    def item(self, key: str) -> Item:
        if key not in self:
            raise ParseError(f"the key {key} is missing, and has no default.")
        return self._values[key]

    def named_entries(self, key: str, most: int, example: str) -> list[tuple[Item, Item]]:
        """The name and the value of each of the 1 to `most` entries under a key."""
        item = self.item(key)
        if item.kind != "mapping" or not 0 < len(item.children) <= 2 * most:
            raise self.fault(
                key,
                f"{key} must name from 1 to {most}, each on an indented line such as `{example}`.",
            )
        return list(zip(item.children[::2], item.children[1::2], strict=True))

    def text(self, key: str) -> str:
        item = self.item(key)
        if item.kind != "scalar":
            raise self.fault(key, f"{key} must be one value, not a {item.kind}.")
        if not item.text:
            raise self.fault(key, f"{key} is empty. Give it a value.")
        return item.text

    def name(self, key: str) -> str:
        name = self.text(key)
        if fault := name_fault(name):
            raise self.fault(key, f"{key}: {shown(name)} {fault}.")
        return name

    def choice(self, key: str, default: str, choices: tuple[str, ...]) -> str:
        word = self.text(key).lower() if key in self else default
        if word not in choices:
            advice = suggestion(word, choices, "")
            known = listed(choices, len(choices))
            message = f"{key} cannot be {shown(word)}. The choices are {known}. {advice}"
            raise self.fault(key, message.strip())
        return word

    def flag(self, key: str) -> bool:
        word = self.text(key).lower() if key in self else "false"
        if word not in ("true", "yes", "on", "false", "no", "off"):
            raise self.fault(key, f"{key} cannot be {shown(word)}. Write true or false.")
        return word in ("true", "yes", "on")

    def number(
        self, key: str, default: float | None, low: float, high: float, unit: str = ""
    ) -> float:
        if key not in self and default is not None:
            return default
        return self._parse(key, self.text(key), low, high, unit)

    def numbers(
        self, key: str, default: tuple[float, ...], low: float, high: float
    ) -> tuple[float, ...]:
        if key not in self:
            return default
        entries = words(self.item(key), f"{key} must be a list of numbers")
        return tuple(self._parse(key, entry.text, low, high) for entry in entries)

    def _parse(self, key: str, text: str, low: float, high: float, unit: str = "") -> float:
        digits = text.lower().removesuffix(unit).rstrip()
        try:
            number = parse_number(digits)
            if "," in digits:
                raise BadNumber("is ambiguous with a comma. Use a decimal point")
            if re.fullmatch(r"[+-]?0[0-9]+", digits) and abs(number) > 7:
                raise BadNumber("is ambiguous: YAML can read it as octal. Remove the leading zero")
        except BadNumber as error:
            raise self.fault(key, f"{key}: {shown(text)} {error}.") from None
        if not low <= number <= high:
            raise self.fault(
                key, f"{key} is {number:g}, outside the limits of {low:g} to {high:g}."
            )
        # Minus zero would change the fleet's digest.
        return number + 0.0

    def integer(self, key: str, default: int | None, low: int, high: int) -> int:
        number = self.number(key, default, low, high)
        if number != int(number):
            raise self.fault(key, f"{key} must be a whole number.")
        return int(number)


def fleet_settings(root: Item) -> SettingsReader:
    if root.kind != "mapping":
        raise ParseError(
            "no settings found. A fleet file has lines such as `fleet: warehouse` and "
            "`robots: [pi1, pi2, pi3]`.",
            root.line,
        )
    settings = SettingsReader(root)
    # A later format may have keys that this one lacks, so its version is the better message.
    if settings.integer("version", FORMAT_VERSION, 0, 10**9) != FORMAT_VERSION:
        raise settings.fault("version", f"this release reads only version {FORMAT_VERSION}.")
    settings.refuse_unknown(KEYS)
    return settings


def words(item: Item, what: str) -> list[Item]:
    """Return the scalars of a list, which may lack its brackets or have semicolons for commas."""
    parts = item.children if item.kind == "list" else (item,)
    for part in parts:
        if part.kind != "scalar":
            raise ParseError(f"{what}, but a {part.kind} stands here.", part.line)
    if len(parts) == 1:
        only = parts[0]
        return [only._replace(text=word.strip()) for word in re.split("[,;]", only.text)]
    return list(parts)
