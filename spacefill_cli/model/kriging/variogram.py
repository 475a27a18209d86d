"""A variogram as gstat writes it, such as "0.05 Nug + 0.59 Sph(900)"."""

import math
import re
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn, Self

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.errors import UsageError, shortened
from spacefill_cli.model.instance import Instance
from spacefill_cli.model.kriging import matern
from spacefill_cli.model.kriging.correlation import Correlation, decayed
from spacefill_cli.space import lengths
from spacefill_cli.spelling import mention

if TYPE_CHECKING:
    from spacefill_cli.space.ruler import Ruler

_PARAMETERS = {"Nug": (), "Sph": ("a",), "Exp": ("a",), "Gau": ("a",), "Mat": ("a", "kappa")}
_FORM = (
    "Write a sum of partial sills and models, as in '0.05 Nug + 0.59 Sph(900)'. The models are Nug, Sph(a), Exp(a), "
    "Gau(a) and Mat(a, kappa), where a is a length such as 900m or 2km."
)
_RANGE = f"The range of {mention('variogram')}"
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_TERM = re.compile(
    rf"(?P<sill>{_NUMBER})\s*\*?\s*(?P<model>[a-z]+)\s*(?:\((?P<arguments>[^()]*)\))?", re.IGNORECASE | re.ASCII
)
# Any plus but the sign of an exponent.
_PLUS = re.compile(r"(?<![\d.][eE])\+")
# Matérn's model is the exponential one at this kappa, and smoother above it.
_EXPONENTIAL_KAPPA = 0.5
_MOST_SPHERICAL_AXES = 3
_PRECISION_OF_FORMULAS = 2 * float(np.finfo(float).eps)


class Term(NamedTuple):
    sill: float
    model: str
    length: str = ""
    """The range, as it was typed."""
    kappa: float = _EXPONENTIAL_KAPPA
    range: float = math.nan
    """In the metric's unit. One that names its own unit is not known until there is a ruler."""

    def correlation(self, distances: Floats) -> Floats:
        if self.model == "Nug":
            return (distances == 0).astype(float)
        ratios = distances / self.range
        if self.model == "Sph":
            np.minimum(ratios, 1, out=ratios)
            return 1 + ratios * (0.5 * ratios * ratios - 1.5)
        if self.model == "Mat":
            return matern.matern(ratios, self.kappa)
        return decayed(ratios if self.model == "Exp" else ratios * ratios)


@dataclass(frozen=True)
class Variogram(Correlation):
    text: str
    terms: tuple[Term, ...]

    @property
    def parameters(self) -> dict[str, Any]:
        return {"variogram": self.text}

    @property
    def sill(self) -> float:
        """The variance of the field, nugget included."""
        return sum(term.sill for term in self.terms)

    @property
    def precision(self) -> float:
        """About the greatest error of a correlation."""
        return matern.PRECISION if any(term.model == "Mat" for term in self.terms) else _PRECISION_OF_FORMULAS

    @property
    def is_all_nugget(self) -> bool:
        return all(term.model == "Nug" for term in self.terms)

    def at(self, distances: Floats) -> Floats:
        total = np.zeros(distances.shape)
        for term in self.terms:
            total += term.sill / self.sill * term.correlation(distances)
        return total

    def in_units_of(self, ruler: "Ruler") -> Self:
        terms = (term._replace(range=ruler.length(term.length, _RANGE)) if term.length else term for term in self.terms)
        return replace(self, terms=tuple(terms))

    def check(self, instance: Instance) -> None:
        metric = instance.metric
        axes = instance.candidates.shape[1] if metric.has_coordinates else 0
        for term in self.terms:
            is_rough = term.model not in ("Sph", "Gau") and term.kappa <= _EXPONENTIAL_KAPPA
            if metric.norm == 1 and axes > 1 and not is_rough:
                raise UsageError(
                    f"With Manhattan distance, {term.model} is no valid {mention('variogram')}. "
                    "Use Exp, or straight lines."
                )
            if term.model == "Sph" and axes > _MOST_SPHERICAL_AXES:
                raise UsageError(
                    f"Sph is a valid {mention('variogram')} in at most {_MOST_SPHERICAL_AXES} dimensions, and these "
                    f"rows have {axes}. Use Exp, Gau or Mat."
                )


def _refuse(fault: str) -> NoReturn:
    raise UsageError(f"{mention('variogram')} cannot be read: {fault}. {_FORM}")


def _range_of(length: str) -> float:
    try:
        number, unit = lengths.parsed(length, _RANGE)
    except UsageError:
        _refuse(f'the range "{shortened(length)}" is not a positive length')
    return math.nan if unit else number


def _kappa_of(text: str) -> float:
    if not re.fullmatch(_NUMBER, text, re.IGNORECASE | re.ASCII) or not 0 < float(text) <= matern.GREATEST_KAPPA:
        _refuse(f'kappa must be above 0 and at most {matern.GREATEST_KAPPA}, not "{shortened(text)}"')
    return float(text)


def _term_of(text: str) -> Term:
    match = _TERM.fullmatch(text)
    if not match:
        _refuse(f'"{shortened(text)}" is not a partial sill and a model' if text else "a term is missing")
    sill, model = float(match["sill"]), match["model"].capitalize()
    if model not in _PARAMETERS:
        _refuse(f'there is no model "{shortened(match["model"])}"')
    arguments = [] if match["arguments"] is None else [one.strip() for one in match["arguments"].split(",")]
    # gstat prints a nugget with a range of 0.
    if model == "Nug" and arguments in ([], ["0"]):
        return Term(sill, model)
    if len(arguments) != len(_PARAMETERS[model]):
        _refuse(f'{model} takes {" and ".join(_PARAMETERS[model]) or "no range"}, unlike "{shortened(text)}"')
    kappa = _kappa_of(arguments[1]) if model == "Mat" else _EXPONENTIAL_KAPPA
    return Term(sill, model, arguments[0], kappa, _range_of(arguments[0]))


def parsed(text: str) -> Variogram:
    text = " ".join(text.split())
    terms = [_term_of(part.strip()) for part in _PLUS.split(text)]
    variogram = Variogram(text, tuple(term for term in terms if term.sill))
    if not 0 < variogram.sill < math.inf:
        _refuse(f"its sills add up to {variogram.sill:g}")
    return variogram
