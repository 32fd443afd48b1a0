"""The paper's Table 1: the flow of its four sectors, per trading day."""

from bayesmmpp.mmpp import MMPP


def _exchangeable(rates: list[float], generator: list[list[float]]) -> MMPP:
    return MMPP(rates, rates, generator)


PAPER_SECTORS: dict[int, MMPP] = {
    1: _exchangeable(
        [10.83, 73.03],
        [
            [-14.01, 4.37, 4.37, 5.27],
            [19.32, -60.91, 12.54, 29.05],
            [19.32, 12.54, -60.91, 29.05],
            [23.67, 15.00, 15.00, -53.67],
        ],
    ),
    2: _exchangeable(
        [8.44, 58.28],
        [
            [-4.55, 1.00, 1.00, 2.55],
            [18.53, -28.31, 0.13, 9.65],
            [18.53, 0.13, -28.31, 9.65],
            [14.77, 16.73, 16.73, -48.23],
        ],
    ),
    3: _exchangeable(
        [15.73, 81.78],
        [
            [-9.98, 2.79, 2.79, 4.40],
            [20.53, -23.73, 0.02, 3.18],
            [20.53, 0.02, -23.73, 3.18],
            [9.87, 4.17, 4.17, -18.21],
        ],
    ),
    4: _exchangeable(
        [7.33, 28.32],
        [
            [-1.67, 0.48, 0.48, 0.71],
            [1.92, -2.02, 0.00, 0.10],
            [1.92, 0.00, -2.02, 0.10],
            [0.84, 0.11, 0.11, -1.06],
        ],
    ),
}
