"""Stata's dates and times, which are counts from the start of 1960 in the unit that their display format names."""

import math
import re
from collections.abc import Callable
from datetime import date, datetime, time, timedelta
from functools import partial

_EPOCH = datetime(1960, 1, 1)
_SECOND = timedelta(seconds=1)
_WEEKS_PER_YEAR = 52
# %d is the older spelling of %td. What follows the unit only says how the value is displayed.
_FORMAT = re.compile(r"%-?(?:t([cCdwmqh])|d)(.*)")
_CLOCK_ONLY = re.compile(r"(HH|Hh|hH|hh|MM|mm|SS|ss|\.s+|[aApP]\.?[mM]\.?|[:._ ])+")
_JANUARIES_AFTER_A_LEAP_SECOND = (*range(1973, 1981), 1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017)
_JULIES_AFTER_A_LEAP_SECOND = (1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015)
_MIDNIGHTS_AFTER_A_LEAP_SECOND = sorted(
    [datetime(year, 1, 1) for year in _JANUARIES_AFTER_A_LEAP_SECOND]
    + [datetime(year, 7, 1) for year in _JULIES_AFTER_A_LEAP_SECOND]
)


def _moment(milliseconds: float) -> datetime:
    return _EPOCH + timedelta(milliseconds=milliseconds)


def _moment_with_leap_seconds(milliseconds: float) -> datetime:
    """Python has no 23:59:60, so a leap second reads as the second before it."""
    moment = _moment(milliseconds)
    for midnight in _MIDNIGHTS_AFTER_A_LEAP_SECOND:
        if moment >= midnight:
            moment -= _SECOND
    return moment


def _time_of_day(milliseconds: float) -> time | datetime:
    """A value that holds a day as well keeps it, though Stata does not display it."""
    moment = _moment(milliseconds)
    return moment.time() if moment.date() == _EPOCH.date() else moment


def _day(days: float) -> date:
    return _EPOCH.date() + timedelta(days=math.floor(days))


def _start_of_week(weeks: float) -> date:
    """Week 1 starts on each 1 January, and week 52 takes the days that are left over."""
    years, week = divmod(math.floor(weeks), _WEEKS_PER_YEAR)
    return date(_EPOCH.year + years, 1, 1) + timedelta(weeks=week)


def _start_of_period(months_each: int, periods: float) -> date:
    years, month = divmod(math.floor(periods) * months_each, 12)
    return date(_EPOCH.year + years, month + 1, 1)


_BY_UNIT: dict[str, Callable[[float], date]] = {
    "c": _moment,
    "C": _moment_with_leap_seconds,
    "d": _day,
    "w": _start_of_week,
    "m": partial(_start_of_period, 1),
    "q": partial(_start_of_period, 3),
    "h": partial(_start_of_period, 6),
}


def converter_for(display_format: str) -> Callable[[float], date | time] | None:
    """None for values that are no counts from 1960. Among them is %ty, which holds the year itself."""
    found = _FORMAT.fullmatch(display_format)
    if found is None:
        return None
    unit, details = found.groups()
    if unit == "c" and _CLOCK_ONLY.fullmatch(details):
        return _time_of_day
    return _BY_UNIT[unit or "d"]
