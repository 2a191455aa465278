"""The words and units in column names and title lines."""

import re
import unicodedata

METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "kft": 304.8, "mi": 1609.344, "cm": 0.01, "mm": 0.001}
NANOSECONDS = {"s": 1e9, "ms": 1e6, "us": 1e3, "ns": 1.0, "ps": 1e-3}

_SPELLINGS = {
    "m": "meter meters metre metres м",
    "km": "kilometer kilometers kilometre kilometres км",
    "ft": "feet foot",
    "kft": "kfeet kilofeet",
    "mi": "mile miles",
    "s": "sec second seconds",
    "us": "μs usec microseconds мкс",
    "ns": "nsec nanoseconds нс",
    "ps": "psec picoseconds",
    "db": "дб",
    "nm": "нм",
    "um": "μm",
    "counts": "count cnt cnts cts photons photon clicks hits",
    "sample": "samples index idx bin bins point points channel",
    "distance": "dist position length range distanz entfernung distancia расстояние",
    "time": "delay zeit temps tiempo время",
    "linear": "lin w mw uw μw nw pw v mv watt watts",
    "signal": "level power intensity amplitude value values backscatter trace data pegel уровень",
}
_STANDARD = {spelling: word for word, spellings in _SPELLINGS.items() for spelling in spellings.split()}


def words(label: str) -> list[str]:
    """The words of a label in standard spelling: "Dist. [Metres]" gives ["distance", "m"]."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z]|dB)", " ", unicodedata.normalize("NFKC", label))
    return [_STANDARD.get(word, word) for word in re.findall(r"[^\W\d_]+", spaced.casefold())]


def axis_unit(label: str) -> str | None:
    """The unit of length or time that a label names, or "sample"."""
    found = words(label)
    units = [word for word in found if word in METRES or word in NANOSECONDS]
    if units:
        return units[-1]
    return "sample" if "sample" in found else None


def value_unit(label: str) -> str | None:
    found = words(label)
    for word, unit in (("db", "db"), ("dbm", "db10"), ("linear", "linear"), ("cps", "linear")):
        if word in found:
            return unit
    if "counts" in found:
        return "linear" if "s" in found else "counts"  # a rate is not a number of photons
    return None


def names_values(label: str) -> bool:
    return value_unit(label) is not None or "signal" in words(label)


def names_axis(label: str) -> bool:
    named = axis_unit(label) is not None or bool({"distance", "time"} & set(words(label)))
    return named and not names_values(label)
