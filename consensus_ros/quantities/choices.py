"""The names of a vote's choices, and how an input's spelling of one is compared with them."""

import re
import unicodedata

_JOINERS = "\u200c\u200d"  # Part of the spelling in Persian and in Indic scripts.
_PADDING = re.compile(r"[\s\0\u200b\ufeff]+")
# In a file of inputs, a choice must pass neither for a number nor for two cells.
_PLAIN = re.compile(r"(?!(nan|inf|infinity)$)[^\W\d][\w-]{0,63}", re.IGNORECASE)

# The words for false and for true.
BOOLEAN_CHOICES = (("no", "yes"), ("false", "true"), ("off", "on"))


def normalize_choice(word: str) -> str:
    """The same text for all spellings of a choice: in lower case, in NFC and without padding."""
    return unicodedata.normalize("NFC", _PADDING.sub(" ", word).strip().lower())


def declared_choice(word: str) -> str | None:
    """A fleet file's choice as it enters the digest, or None if it cannot be one."""
    if _PLAIN.fullmatch(word):
        return word  # Released files have these, and NFC would change the digest of a few.
    word = unicodedata.normalize("NFC", word)
    # To a regular expression, accents and vowel signs are no letters.
    rest = ("_" if _is_mark(one) else one for one in word[1:])
    return word if _PLAIN.fullmatch(word[:1] + "".join(rest)) else None


def _is_mark(character: str) -> bool:
    return character in _JOINERS or unicodedata.category(character).startswith("M")
