"""Random small plans with limits, and their best designs by brute force."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import reference
from scipy.spatial.distance import cdist

ROWS = 11
RADIUS = 0.33
SIZED = ("coverage", "p-median", "total-cost", "minimax", "max-cover", "maximin", "spread", "afv", "mfv")
OPEN = ("coverage", "p-median", "total-cost", "minimax", "max-cover", "afv")
COVERS = ("fewest", "cheapest", "fewest for a share", "cheapest for a share")


@dataclass
class Plan:
    question: str
    size: int | None
    points: np.ndarray
    weights: np.ndarray
    costs: np.ndarray
    strata: np.ndarray
    fixed: list[int]
    excluded: list[int]
    budget: float | None
    least: int | None
    most: int | None
    spacing: float | None

    @classmethod
    def drawn(cls, seed, question, is_sized):
        rng = np.random.default_rng(seed)

        def maybe(value, odds=0.5):
            return value if rng.random() < odds else None

        size = int(rng.integers(3, 6)) if is_sized else None
        needs_budget = not is_sized and question not in (*COVERS, "total-cost")
        takes_budget = question not in ("fewest", "cheapest", "fewest for a share")
        return cls(
            question,
            size,
            points=rng.random((ROWS, 2)).round(3),
            weights=rng.integers(1, 20, ROWS).astype(float),
            costs=rng.integers(1, 10, ROWS).astype(float),
            strata=rng.permutation(np.arange(ROWS) % 3),
            fixed=maybe([0], 0.3) or [],
            excluded=maybe([1], 0.3) or [],
            budget=maybe(float(rng.integers(9, 22)), 1 if needs_budget else 0.6 * takes_budget),
            least=maybe(1),
            most=maybe(2),
            spacing=maybe(0.22, 0.4),
        )

    @property
    def share(self):
        return None if self.question not in COVERS else 0.8 if "share" in self.question else 1

    def arguments(self, spacefill):
        marks = {name: np.isin(np.arange(ROWS), getattr(self, name)).astype(int) for name in ("fixed", "excluded")}
        file = spacefill.points(self.points, people=self.weights, price=self.costs, zone=self.strata, **marks)
        is_weighted = self.question not in ("maximin", "spread", "mfv")
        options = {
            "-n": self.size,
            "--criterion": None if self.share else self.question,
            "--theta": 0.5 if self.question in ("afv", "mfv") else None,
            "--within": RADIUS if self.share or self.question == "max-cover" else None,
            "--share": self.share if self.share != 1 else None,
            "--weight": "people" if is_weighted else None,
            "--cost": None if "fewest" in self.question else "price",
            "--budget": self.budget,
            "--strata": "zone" if self.least or self.most else None,
            "--at-least": self.least,
            "--at-most": self.most,
            "--min-distance": self.spacing,
        }
        given = [word for flag, value in options.items() if value is not None for word in (flag, value)]
        return ["select", file, "--fixed", "fixed", "--exclude", "excluded", *given]

    def cost(self, design):
        return sum(self.costs[site] for site in design if site not in self.fixed)

    def covered(self, design):
        return self.weights[cdist(self.points, self.points[list(design)]).min(axis=1) <= RADIUS].sum()

    def allows(self, design):
        counts = np.bincount(self.strata[list(design)], minlength=3)
        gaps = [np.linalg.norm(self.points[one] - self.points[other]) for one, other in combinations(design, 2)]
        return (
            set(self.fixed) <= set(design)
            and not set(self.excluded) & set(design)
            and len(design) == (self.size or len(design))
            and self.cost(design) <= (self.budget or np.inf)
            and (self.least or 0) <= counts.min()
            and counts.max() <= (self.most or ROWS)
            and min(gaps, default=np.inf) >= (self.spacing or 0)
            and self.covered(design) >= (self.share or 0) * self.weights.sum() - 1e-9
        )

    def loss(self, design):
        if self.share:
            return len(design) if "fewest" in self.question else self.cost(design)
        if self.question == "max-cover":
            return -self.covered(design)
        if self.question == "total-cost":
            return reference.loss("p-median", self.points, design, self.weights) + self.cost(design)
        return reference.loss(self.question, self.points, design, self.weights)

    def least_loss(self):
        """None if there is no design."""
        sizes = [self.size] if self.size else range(max(1, len(self.fixed)), ROWS + 1)
        designs = (one for size in sizes for one in reference.designs(ROWS, size, self.fixed, self.excluded))
        return min((self.loss(design) for design in designs if self.allows(design)), default=None)
