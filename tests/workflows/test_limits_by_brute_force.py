import pytest
from plans import COVERS, OPEN, SIZED, Plan

QUESTIONS = [(question, True) for question in SIZED] + [(question, False) for question in (*OPEN, *COVERS)]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("question", "is_sized"), QUESTIONS)
def test_any_mix_of_limits_gives_the_best_design_or_a_refusal(spacefill, question, is_sized, seed):
    plan = Plan.drawn([seed, QUESTIONS.index((question, is_sized))], question, is_sized)
    least_loss = plan.least_loss()
    arguments = [*plan.arguments(spacefill), "--effort", 0.2 if question in ("afv", "mfv") else 1]
    if least_loss is None:
        spacefill.refuses(*arguments, code=1)
        return
    chosen = spacefill(*arguments).chosen
    assert plan.allows(chosen)
    assert plan.loss(chosen) == pytest.approx(least_loss)
