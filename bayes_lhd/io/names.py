"""What a column's or a variable's name says of it."""

import re

from ..data.times import TIME_NAMES

_UNIT = (
    r"(?:\s*\(.*\)|\s*\[.*\]|\s*/\s*\w+|[ _.](?:in[ _])?(?:s|sec|seconds|ms|min|h|hr|hours|d|days|a|yrs?|years)\.?)?"
)
_TIME = re.compile(
    rf"(?:{'|'.join(TIME_NAMES)}|datetime|timestamp|time[ _]?step|decimal[ _]?(?:year|date)){_UNIT}", re.I
)
_INPUTS = re.compile(r"x|theta|design|inputs?|param(?:eter)?s?|param(?:eter)?_?(?:names?|values?)", re.I)


def names_time(name: object) -> bool:
    return bool(_TIME.fullmatch(str(name).strip()))


def names_inputs(name: object) -> bool:
    return bool(_INPUTS.fullmatch(str(name)))
