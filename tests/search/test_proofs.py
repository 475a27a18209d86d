"""Bounds under every mix of limits, against brute force."""

import ctypes
import os
from dataclasses import replace

import numpy as np
import pytest
from plans import COVERS, Plan

from spacefill_cli.search.bounds import market, minimax, program, proofs, service, set_cover
from spacefill_cli.search.quiet import quiet_stdout

OPEN = ("p-median", "total-cost", "minimax", "max-cover")
QUESTIONS = [(question, True) for question in (*OPEN, "maximin")] + [(question, False) for question in (*OPEN, *COVERS)]
SEEDS = range(4)


def possible_plan(seed, question, is_sized):
    """With its least loss. Every other one has costs and weights that are not whole."""
    for attempt in range(100):
        plan = Plan.drawn([seed, QUESTIONS.index((question, is_sized)), attempt], question, is_sized)
        if seed % 2:
            plan = replace(plan, costs=plan.costs * 0.937, weights=plan.weights * 0.713)
        if (least_loss := plan.least_loss()) is not None:
            return plan, least_loss
    raise AssertionError("no plan is possible")


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("question", "is_sized"), QUESTIONS)
def test_a_small_plan_is_proved_even_after_a_poor_search(spacefill, poor_search, question, is_sized, seed):
    plan, least_loss = possible_plan(seed, question, is_sized)
    poor_search(plan)
    result, report = spacefill.reported(*plan.arguments(spacefill), "--prove")
    assert plan.allows(result.chosen)
    assert plan.loss(result.chosen) == pytest.approx(least_loss)
    assert report["bound"] == pytest.approx(abs(least_loss))
    assert "this design is the best possible" in result.err


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("question", "is_sized"), [one for one in QUESTIONS if one[0] != "maximin"])
def test_prices_alone_never_pass_the_optimum(spacefill, poor_search, without_solver, question, is_sized, seed):
    plan, least_loss = possible_plan(seed, question, is_sized)
    poor_search(plan)
    _, report = spacefill.reported(*plan.arguments(spacefill), "--prove")
    bound = -report["bound"] if question == "max-cover" else report["bound"]
    assert bound <= least_loss + 1e-9


def test_too_many_pairs_within_the_radius_are_refused(spacefill, monkeypatch):
    monkeypatch.setattr(market, "_MOST_PAIRS", 100)
    spacefill.refuses("select", "ozone.csv", "-n", 5, "--within", "150km", "--prove", naming=["--prove", "pairs"])


def test_the_refusal_of_a_criterion_lists_those_with_a_proof(spacefill):
    spacefill.refuses("select", "ozone.csv", "--prove", naming=[*OPEN, "maximin", "--within", "not coverage"])


@pytest.fixture
def without_solver(monkeypatch):
    monkeypatch.setattr(service, "solve_rest", lambda *_: program.Outcome())
    monkeypatch.setattr(set_cover, "suits_solver", lambda *_: False)
    monkeypatch.setattr(minimax, "suits_solver", lambda *_: False)
    monkeypatch.setattr(minimax, "FEW_ROWS", 0)


@pytest.fixture
def poor_search(monkeypatch):
    """Hands the proof a random design that a plan allows, so that a bound cannot hide behind the best value."""
    prover_for = proofs.prover_for

    def install(plan):
        def prove(problem, solution, allowance):
            rng = np.random.default_rng(0)
            design = solution.design
            for _ in range(300):
                free = rng.permutation(np.arange(problem.fixed, len(problem.candidates)))
                trial = np.r_[np.arange(problem.fixed), free][: problem.size or rng.integers(2, 9)]
                if plan.allows(problem.rows[trial]):
                    design = trial
                    break
            poor = replace(solution, problem=replace(problem, size=len(design)), design=design)
            return prover_for(problem)(problem, poor, allowance)

        monkeypatch.setattr(proofs, "prover_for", lambda problem: prove)

    return install


@pytest.mark.skipif(os.name != "posix", reason="needs the C library's printf")
def test_what_c_prints_in_a_quiet_block_never_reaches_stdout(capfd):
    c_library = ctypes.CDLL(None)
    with quiet_stdout():
        with quiet_stdout():
            c_library.printf(b"stray")
        c_library.printf(b"stray")
    c_library.printf(b"rows")
    c_library.fflush(None)
    assert capfd.readouterr().out == "rows"
