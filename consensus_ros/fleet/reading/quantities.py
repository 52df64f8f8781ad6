"""Read the `quantities` of a fleet file."""

from collections.abc import Mapping
from dataclasses import replace

from consensus_ros.fleet.limits import MAX_QUANTITIES, MAX_VERIFIED_BITS
from consensus_ros.fleet.names import name_fault
from consensus_ros.fleet.reading.settings import SettingsReader, words
from consensus_ros.fleet.reading.text import shown
from consensus_ros.fleet.reading.yaml_tree import Item, ParseError
from consensus_ros.quantities.catalog import KINDS
from consensus_ros.quantities.grid import Grid
from consensus_ros.quantities.kind import Quantity
from consensus_ros.quantities.vector import MAX_COMPONENTS, MAX_WHOLE_COMPONENTS


class _Entry(SettingsReader):
    """One quantity's settings, which fall back on the fleet's `defaults`."""

    def __init__(self, item: Item, defaults: Mapping[str, float]) -> None:
        super().__init__(item)
        self._defaults = defaults

    def number(
        self, key: str, default: float | None, low: float, high: float, unit: str = ""
    ) -> float:
        return super().number(key, self._defaults.get(key, default), low, high, unit)

    def words(self, key: str) -> tuple[str, ...]:
        return tuple(word.text for word in words(self.item(key), f"{key} must be a list of names"))


def read_quantities(
    settings: SettingsReader, robots: int, defaults: Mapping[str, float]
) -> tuple[Quantity, ...]:
    example = "battery: {kind: mean, bound: 100}"
    entries = settings.named_entries("quantities", MAX_QUANTITIES, example)
    if "dimension" in settings:
        message = "dimension cannot go with quantities. Give each quantity its own."
        raise settings.fault("dimension", message)
    found: dict[str, Quantity] = {}
    for label, entry in entries:
        name = label.text
        fault = "is repeated. Keep one" if name.lower() in found else name_fault(name)
        if fault:
            raise ParseError(f"quantities: {shown(name)} {fault}.", label.line)
        try:
            found[name.lower()] = _read(name, entry, robots, defaults)
        except ParseError as inner:
            raise ParseError(f"quantity {name}: {inner}", inner.line or label.line) from None
    # The longest vector still has room for its weight.
    if (size := sum(min(one.size, MAX_COMPONENTS) for one in found.values())) > MAX_COMPONENTS:
        message = f"the inputs have {size:,} numbers in all, past the limit of {MAX_COMPONENTS:,}."
        raise settings.fault("quantities", message)
    bits = sum(one.claim.bits for one in found.values() if one.is_verified and one.claim)
    if bits > MAX_VERIFIED_BITS:
        raise settings.fault(
            "quantities",
            f"the verified inputs have {bits:,} bits, past the limit of {MAX_VERIFIED_BITS:,}. "
            "Narrow a range, raise tolerance or step, or verify fewer numbers.",
        )
    return tuple(found.values())


def separate_verified(quantities: tuple[Quantity, ...], period_s: float) -> tuple[Quantity, ...]:
    """Give this period, and so a sum of its own, to each that would hold others up with proofs."""
    shared = [one for one in quantities if not one.has_own_sum]
    moved = {one.name for one in shared if one.is_verified and len(shared) > 1}
    return tuple(
        replace(one, period_s=period_s) if one.name in moved else one for one in quantities
    )


def _read(name: str, item: Item, robots: int, defaults: Mapping[str, float]) -> Quantity:
    if item.kind == "list":
        raise ParseError("write its settings as in `{kind: mean, bound: 100}`.", item.line)
    if item.text.lower() not in ("", "~", "null", "none"):
        item = Item("mapping", item.line, children=(item._replace(text="kind"), item))
    entry = _Entry(item, defaults)
    kind = KINDS[entry.choice("kind", "mean", tuple(KINDS))]
    entry.refuse_unknown(["kind", *kind.keys(), "period", "optional", "verify"])
    period_s = entry.number("period", None, 0, 86400, "s") if entry.has_value("period") else None
    quantity = kind.read(name, robots, entry)
    quantity = replace(quantity, period_s=period_s, is_optional=entry.flag("optional"))
    quantity = replace(quantity, is_verified=entry.flag("verify"))
    if quantity.is_verified and not quantity.claim:
        raise entry.fault(
            "verify",
            f"the kind {kind.kind} cannot be verified. Remove verify, or use mean, sum, vote, "
            "histogram or quantile.",
        )
    if quantity.size > MAX_WHOLE_COMPONENTS and quantity.has_own_sum and kind is not Grid:
        raise ParseError(
            f"only a grid can have over {MAX_WHOLE_COMPONENTS:,} numbers in a sum of its own. "
            "Remove period and optional, or lower dimension.",
            item.line,
        )
    if quantity.size > MAX_WHOLE_COMPONENTS and not quantity.has_own_sum and kind is Grid:
        message = f"a grid of over {MAX_WHOLE_COMPONENTS:,} cells needs a sum of its own."
        raise ParseError(f"{message} Give it a period.", item.line)
    return quantity
