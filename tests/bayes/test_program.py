"""The accelerator's priors, traced and interpreted, against PyTensor's own evaluation."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose

from bayesmmpp.bayes._stack import building_graphs
from bayesmmpp.bayes.accelerator._collapsed import collapsed_model, traced_model
from bayesmmpp.bayes.accelerator._form import PRICE_TERMS, Form
from bayesmmpp.bayes.accelerator._program import PULL, VALUE, new_slots, pull_back, run
from bayesmmpp.bayes.accelerator._tracing import Trace, Untraceable
from bayesmmpp.mmpp._structure import Structure
from bayesmmpp.settings._priors import Priors

OTHER_PRIORS = Priors(kappa_positive=True, switching_shape=2.5, activity_concentration=0.7)


def interpreted(operations, inputs, output):
    slots = new_slots(operations, inputs)
    run(operations, slots, len(inputs), slots.shape[1])
    slots[PULL, output] = 1.0
    pull_back(operations, slots, len(inputs), slots.shape[1])
    return slots[VALUE], slots[PULL, : len(inputs)]


@pytest.mark.parametrize(
    "form",
    [
        Form(Structure("exchangeable", 2, 2), True, 4, Priors()),
        Form(Structure("independent", 3, 1), False, 1, OTHER_PRIORS),
    ],
    ids=["usual", "other"],
)
def test_the_program_is_the_collapsed_model(form):
    program, terms = traced_model(form), {name: pt.dscalar() for name in PRICE_TERMS}
    with building_graphs():
        model, flow = collapsed_model(form, terms)
        reported = model.replace_rvs_by_values([*flow, *model.free_RVs, *model.deterministics])
        inputs = [*model.value_vars, *terms.values()]
        theirs = pytensor.function(inputs, [model.logp(), *reported], mode="FAST_COMPILE")

    def expected(x):
        point = [x[part] for part in program.point.values()]
        point = [p if v.ndim else p[0] for p, v in zip(point, model.value_vars, strict=True)]
        return np.hstack([np.ravel(y) for y in theirs(*point, *x[-len(terms) :])])

    rng = np.random.default_rng(1)
    x = np.append(rng.normal(size=program.point["offset"].stop), [-3.0, 1.5, 4.0, 0.9, 2.0])
    values, gradient = interpreted(program.operations, x, program.logp)
    assert_allclose(values[[program.logp, *program.flow, *program.reported]], expected(x))
    assert max(program.flow) < program.split
    for step in 1e-6 * rng.normal(size=(3, len(x))):
        difference = (expected(x + step)[0] - expected(x - step)[0]) / 2
        assert gradient @ step == pytest.approx(difference, rel=1e-5)


def test_a_branch_that_is_not_taken_does_not_spoil_the_gradient():
    trace, x = Trace(1), pt.dscalar()
    (output,) = trace.slots(pt.switch(x > 0, pt.log(x), 3 * x), {x: trace.inputs[0, ...]})
    values, gradient = interpreted(trace.operations, np.zeros(1), output)
    assert (values[output], gradient[0]) == (0, 3)


@pytest.mark.parametrize("function", [pt.erf, lambda x: x**x, pt.sort, pt.cumprod])
def test_an_op_with_no_rule_is_refused(function):
    trace, x = Trace(2), pt.dvector()
    with pytest.raises(Untraceable):
        trace.slots(function(x), {x: trace.inputs})
