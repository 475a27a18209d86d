"""Messages mention options by name, and each front end spells them: as flags, or as Python keywords."""

import re

# Unicode keeps these code points for a program's own use, so no user's text should hold them.
_OPEN, _BETWEEN, _CLOSE = "\ufdd0", "\ufdd1", "\ufdd2"
_MENTION = re.compile(f"{_OPEN}(\\w+)(?:{_BETWEEN}([^{_CLOSE}]*))?{_CLOSE}")
_ON, _OFF = "\ufdd3", "\ufdd4"
_NUMBER = re.compile(r"-?\d+(\.\d+)?")


def mention(option: str, value: object = None) -> str:
    """Stands for an option in a message.

    ====================================  ===================  =====================
    call                                  as a flag            as a keyword
    ====================================  ===================  =====================
    ``mention("min_distance")``           --min-distance       `min_distance`
    ``mention("crs", "EPSG:4326")``       --crs EPSG:4326      crs="EPSG:4326"
    ``mention("skip_invalid", True)``     --skip-invalid       skip_invalid=True
    ``mention("header", False)``          --no-header          header=False
    ``mention("INPUT")``, an argument     INPUT                `input`
    ====================================  ===================  =====================
    """
    if value is None:
        return f"{_OPEN}{option}{_CLOSE}"
    if isinstance(value, bool):
        value = _ON if value else _OFF
    return f"{_OPEN}{option}{_BETWEEN}{value}{_CLOSE}"


def flag_of(option: str) -> str:
    if option.isupper():
        return option
    if option == "output":
        return "-o"
    return f"-{option}" if len(option) == 1 else "--" + option.replace("_", "-")


def _as_flag(found: re.Match[str]) -> str:
    option, value = found.groups()
    if value == _OFF:
        return flag_of(f"no_{option}")
    return flag_of(option) if value in (None, _ON) else f"{flag_of(option)} {value}"


def _as_keyword(found: re.Match[str]) -> str:
    option, value = found[1].lower(), found[2]
    if value is None:
        return f"`{option}`"
    if value in (_ON, _OFF):
        return f"{option}={value == _ON}"
    return f"{option}={value}" if _NUMBER.fullmatch(value) else f'{option}="{value}"'


def with_flags(message: str) -> str:
    return _MENTION.sub(_as_flag, message)


def with_keywords(message: str) -> str:
    return _MENTION.sub(_as_keyword, message)
