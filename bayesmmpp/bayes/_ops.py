"""The flow's PyTensor Ops. Each hands its intermediate results to an Op for its gradient."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply, Constant

from bayesmmpp.bayes._kernel_op import FlowOp, KernelOp, or_zeros, plain
from bayesmmpp.bayes._op_kernels import flow_gradient, long_run, long_run_gradient
from bayesmmpp.mmpp import QUERY, forward, recent_rates, stretch, stretch_gradient


class MMPPFilter(FlowOp):
    """The forward filter: (gaps, kinds, λᵇ, λᵃ, Q, π₀) → log L, π at the queries, a workspace.

    `gaps` and `kinds` are those of `Steps`. Only an activity clock needs the gradient in the gaps,
    and it asks for it by passing their number as a seventh input.
    """

    workspace = 4

    def make_node(self, *inputs: Any) -> Apply:
        return super().make_node(*(*inputs, np.int64(0))[:7])

    def output_shapes(self) -> list[tuple[int | None, ...]]:
        return [(), (None, self.states), *[(None, None)] * 4]

    def result_shapes(self, node: Apply, *inputs: Any) -> list[tuple[int, ...]]:
        # Only `logp` of the distribution passes kinds that are not constant, and it has no query.
        kinds = node.inputs[1]
        queries = np.count_nonzero(kinds.data == QUERY) if isinstance(kinds, Constant) else 0
        return [(), (int(queries), self.states)]

    def function(self) -> Callable[..., Any]:
        states = self._state_tuple()

        def mmpp_filter(
            gaps: Any, kinds: Any, bid: Any, ask: Any, rates: Any, start: Any, _: Any
        ) -> Any:
            value, filtered, _, levels, table, recipes, tape = forward(
                plain(gaps),
                plain(kinds),
                plain(bid),
                plain(ask),
                plain(rates),
                plain(start),
                np.bool_(True),
                states,
            )
            return np.array(value), filtered, levels, table, recipes, tape

        return mmpp_filter

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[each] * 2 + [False] * 4 for each in (True, False, *[True] * 4, False)]

    def reverse(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        reverse = MMPPFilterReverse(self.bid_levels, self.ask_levels)
        by_gap, *gradients = reverse(
            *outputs[2:], *or_zeros(cotangents[:2], outputs[:2]), inputs[6]
        )
        return [by_gap, DisconnectedType()(), *gradients, DisconnectedType()()]


class MMPPFilterReverse(FlowOp):
    def output_shapes(self) -> list[tuple[int | None, ...]]:
        return [(None,), *self._parameter_shapes(), (self.states,)]

    def result_shapes(self, node: Apply, *inputs: Any) -> list[tuple[int, ...]]:
        return [(int(inputs[6]),), *(output.type.shape for output in node.outputs[1:])]

    def function(self) -> Callable[..., Any]:
        states, ask_levels = self._state_tuple(), self.ask_levels

        def mmpp_filter_reverse(
            levels: Any, table: Any, recipes: Any, tape: Any, weight: Any, pull: Any, gaps: Any
        ) -> Any:
            return flow_gradient(
                plain(levels),
                plain(table),
                plain(recipes),
                plain(tape),
                float(weight.item()),
                plain(pull),
                np.int64(gaps.item()),
                np.int64(ask_levels),
                states,
            )

        return mmpp_filter_reverse


class LongRun(FlowOp):
    """(λᵇ, λᵃ, Q) → the stationary law, v, [Cov(d, v), Var(d)] of the net flow d, a workspace."""

    workspace = 1

    def output_shapes(self) -> list[tuple[int | None, ...]]:
        return [(self.states,), (self.states,), (2,), (self.states, self.states)]

    def function(self) -> Callable[..., Any]:
        def stationary(bid: Any, ask: Any, generator: Any) -> Any:
            return long_run(plain(bid), plain(ask), plain(generator))

        return stationary

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[True, True, True, False]] * 3

    def reverse(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        law, remaining, _, deviation = outputs
        pulls = or_zeros(cotangents[:3], outputs[:3])
        reverse = LongRunReverse(self.bid_levels, self.ask_levels)
        return list(reverse(*inputs[:2], law, remaining, deviation, *pulls))


class LongRunReverse(FlowOp):
    def output_shapes(self) -> list[tuple[int | None, ...]]:
        return self._parameter_shapes()

    def function(self) -> Callable[..., Any]:
        def stationary_reverse(
            bid: Any, ask: Any, p: Any, v: Any, d: Any, by_p: Any, by_v: Any, by_moments: Any
        ) -> Any:
            return long_run_gradient(
                plain(bid),
                plain(ask),
                plain(p),
                plain(v),
                plain(d),
                plain(by_p),
                plain(by_v),
                plain(by_moments),
            )

        return stationary_reverse


class Stretch(KernelOp):
    """(gaps, areas, excess, weights) → the gaps in activity time, the speeds, and Σ log speed.

    The gradient is in the weights alone, and does not pass through the speeds.
    """

    def output_shapes(self) -> list[tuple[int | None, ...]]:
        return [(None,), (None,), ()]

    def function(self) -> Callable[..., Any]:
        def activity_clock(gaps: Any, areas: Any, excess: Any, weights: Any) -> Any:
            longer, speeds, logs = stretch(plain(gaps), plain(areas), plain(excess), plain(weights))
            return longer, speeds, np.array(logs)

        return activity_clock

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[False] * 3] * 3 + [[True, False, True]]

    def reverse(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        pulls = or_zeros(cotangents[::2], outputs[::2])
        by_weight = StretchReverse()(*inputs[1:], outputs[1], *pulls)
        by_weight = pt.specify_shape(by_weight, inputs[3].type.shape)
        return [*(DisconnectedType()() for _ in inputs[:3]), by_weight]


class StretchReverse(KernelOp):
    def output_shapes(self) -> list[tuple[int | None, ...]]:
        return [(None,)]

    def result_shapes(self, node: Apply, *inputs: Any) -> list[tuple[int, ...]]:
        return [inputs[2].shape]

    def function(self) -> Callable[..., Any]:
        def activity_clock_reverse(
            areas: Any, excess: Any, a: Any, m: Any, by_gap: Any, by_log: Any
        ) -> Any:
            history = plain(areas), plain(excess), plain(a), plain(m)
            return stretch_gradient(*history, plain(by_gap), float(by_log.item()))

        return activity_clock_reverse


class RecentRates(KernelOp):
    """(gaps, kinds, memories, mean rate) → the activity clock's inputs: see `Busyness`."""

    def output_shapes(self) -> list[tuple[int | None, ...]]:
        return [(None, None), (None, None)]

    def result_shapes(self, node: Apply, *inputs: Any) -> list[tuple[int, ...]]:
        return [(len(inputs[2]), len(inputs[0]))] * 2

    def function(self) -> Callable[..., Any]:
        def busyness(gaps: Any, kinds: Any, memories: Any, mean_rate: Any) -> Any:
            steps, start = (plain(gaps), plain(kinds)), np.ones(len(memories))
            return recent_rates(*steps, plain(memories), float(mean_rate.item()), start)[:2]

        return busyness

    def do_constant_folding(self, fgraph: Any, node: Apply) -> bool:
        return True
