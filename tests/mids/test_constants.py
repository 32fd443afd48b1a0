"""What each constant is for. A test fails if those that it names are off, or out tenfold."""

import numpy as np
import pandas as pd
import pytest

from bayesmmpp.mids import _model as model
from tests.mids import issuers as desk
from tests.mids.markets import flags_of
from tests.mids.own_model import FIXED_SIZES
from tests.mids.stories import (
    FILE,
    LOG,
    PLAIN,
    QUOTES,
    SECOND,
    THIRD,
    TRADES,
    below,
    closes,
    exactly,
    prints,
    stamps,
    told,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
WEEK = np.arange(5)
ALL = np.arange(16)


def usual(bond):
    return desk.true_prices().iloc[0, bond]


def test_an_asset_without_terms_moves_like_a_middling_bond():
    """DURATION: about a point in a month."""
    assert 0.5 < told(prints(WEEK), day=24).mid.sd[PLAIN] < 2.5


@pytest.mark.parametrize("price", [0.02, 5000.0])
def test_a_first_print_alone_sets_the_level_of_an_asset_without_terms(price):
    """UNKNOWN_LEVEL_SD, though the source is noisy."""
    assert told(prints(0, price), noise=0.2).level[PLAIN] == pytest.approx(price, rel=2e-3)


def test_the_tails_are_gauss_hermites_and_heavier_than_a_normals():
    """TAILS and TAIL_WEIGHTS."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(4)
    assert np.array([model.TAILS, model.TAIL_WEIGHTS]) == pytest.approx(
        np.array([nodes, weights / weights.sum()])
    )
    mid = told(prints(WEEK), day=9, jump_rate=1e-9).mid[PLAIN]
    assert mid.cdf(mid.mean - 4 * mid.sd)[0] > 10 * 3.2e-5


@pytest.mark.parametrize(("price", "least"), [(97, 0.9), (85, 0.9), (50, 0.9), (4, 0.75)])
def test_two_closes_confirm_a_fall_of_any_size(price, least):
    """JUMP_SDS and JUMP_WEIGHTS span the sizes, and SHIFT_SHARE makes a faulty source rarer."""
    assert below(told(prints(WEEK), prints([5, 6], price)), (100 + price) / 2) > least


def test_a_lone_fall_by_half_is_likelier_true_than_a_doubling():
    """JUMP_MEANS."""
    fall, rise = (told(prints(WEEK), prints(5, price)) for price in (50, 200))
    assert below(fall, 75) > 4 * (1 - below(rise, 150))


@pytest.mark.parametrize("price", [98.0, 110.0, 50.0, 1e6])
def test_a_slip_of_any_size_is_forgotten_at_the_next_print(price):
    """SLIP_WEIGHTS."""
    found = told(prints(WEEK), prints(5, price), prints(6), day=7)
    assert found.mid.mean[PLAIN] == pytest.approx(100, abs=0.1) and found.mid.sd[PLAIN] < 0.5


@pytest.mark.parametrize("price", [98.0, 95.0, 80.0])
def test_a_lone_fall_is_about_as_likely_a_slip_as_a_jump(price):
    """SLIP_SDS are like the sizes of jumps, and the priors give both one rate."""
    assert 0.25 < below(told(prints(WEEK), prints(5, price)), (100 + price) / 2) < 0.75


def test_a_tenth_of_the_price_is_less_believed_than_a_seventh():
    """The last of SLIP_SDS and SLIP_WEIGHTS is for a wrong power of ten."""
    tenth, seventh = (below(told(prints(WEEK), prints(5, 100 / x)), 50) for x in (10, 7))
    assert tenth < seventh / 10


def test_a_jump_of_rates_reaches_a_dark_issuer_and_is_no_credit_event():
    """RATES_JUMP: 40 basis points, which is ten days' sds."""
    falls = np.exp(-0.004 * np.tile([2.1, 4.6, 6.9, 9.5], 4))
    found = told(closes(WEEK, ALL), closes([5], ALL[4:], falls[4:]), sector_share=1e-9)
    assert found.mid.mean[2] == pytest.approx(usual(2) * falls[2], abs=0.5)
    assert not found.flags["recent_jump"].any()


def test_a_distressed_bond_does_not_pull_to_par_as_its_yield_would():
    """DISTRESS. At 30 and two years from maturity, it yields 80%."""
    found = told(closes([0], ALL[4:]), prints(WEEK, 30.0, asset=0), day=130)
    assert 28 < found.level[0] < 33


def test_one_trade_at_the_old_level_may_be_a_late_report():
    """LATE_REPORT."""
    found = told(
        prints(WEEK, source=TRADES), prints([5, 5.3, 5.6, 6], [62, 61.5, 62.2, 100], TRADES)
    )
    assert 0.2 < below(found, 80) < 0.8


@pytest.mark.parametrize("source", [FILE, QUOTES])
def test_trades_are_believed_before_a_source_that_can_be_left_to_stand(source):
    """LAG, for each kind. The two go on printing, 40 points apart."""
    before, later = prints(WEEK[:, None], source=[source, TRADES]), 5 + np.arange(3)
    fell, stood = (
        below(told(before, prints(later, 60, first), prints(later + 0.5, 100, second)), 80)
        for first, second in ((TRADES, source), (source, TRADES))
    )
    assert fell > 0.6 and 1 - stood > 2 * (1 - fell)


def test_three_vendors_that_stand_are_hardly_more_evidence_than_one():
    """LAG_TOGETHER."""

    def chance(vendors):
        return below(
            told(
                prints(np.arange(7)[:, None], source=vendors),
                prints(WEEK, source=TRADES),
                prints([5.1, 5.5], 60, TRADES),
            ),
            80,
        )

    assert chance([FILE, SECOND, THIRD]) > 0.8 * chance([FILE])


def test_a_second_source_confirms_a_rise_unless_it_is_of_the_same_file():
    """JOIN_SAME_FILE and JOIN_OTHER_FILE. A wrong identifier spoils a log's mids and its trades."""

    def doubt(both):
        return below(told(prints(WEEK[:, None], source=both), prints([[5], [6]], 130, both)), 115)

    assert doubt([LOG, TRADES]) > 5 * doubt([LOG, FILE])


def test_a_stray_mid_stands_against_the_file_for_days_but_not_for_months():
    """GAP_DAYS."""

    def chance(days):
        return below(
            told(prints(np.arange(6 + days)), prints(WEEK, source=TRADES), prints(5.5, 60, TRADES)),
            80,
        )

    assert chance(5) > 0.05 and chance(80) < 0.01


@pytest.mark.parametrize(
    ("price", "least", "most"), [(90, 0.005, 0.02), (50, 0.015, 0.06), (4, 0.015, 0.06)]
)
def test_after_a_jump_the_price_moves_by_a_share_of_it_but_not_without_bound(price, least, most):
    """TURMOIL and LARGEST_TURMOIL. The figures are the next day's sd, as a share of the price."""
    lower, middle = told(prints(WEEK), prints([5, 5.01, 5.02], price), day=6).mid.quantile(
        [0.16, 0.5]
    )[PLAIN]
    assert least < np.log(middle / lower) < most


def test_a_second_fall_is_believed_more_readily_than_the_first():
    """AFTERSHOCKS."""
    assert below(told(prints(WEEK), prints([5, 5.5], 85), prints(6.5, 50)), 70) > 0.9


def test_a_dark_bond_probably_followed_its_issuer_and_by_about_as_much():
    """FOLLOWS and FOLLOW_SPREAD."""
    found = told(closes(WEEK, ALL[:8]), closes([5, 6], [1, 3], np.array([0.9, 0.81])))
    assert 0.8 < below(found, 0.98 * usual(2), 2) < 0.99
    assert 0.02 < np.diff(found.mid.quantile([0.25, 0.75])[2])[0] / usual(2) < 0.1


def test_a_jump_can_show_between_prints_that_are_seconds_apart():
    """SHORTEST_EXPOSURE. It is less likely than in a day, but not by the ratio of the times."""
    soon, late = (below(told(prints(WEEK), prints(4 + days, 60)), 80) for days in (1e-4, 1))
    assert late / 20 < soon < late / 2


@pytest.mark.parametrize(("price", "is_flagged"), [(99.8, False), (98.5, True)])
def test_a_jump_is_flagged_only_if_it_matters(price, is_flagged):
    """NOTABLE. The asset is so quiet that both are jumps."""
    quiet = dict.fromkeys(["rates", "sector", "own_without_terms", "noise", "slow_error"], 1e-3)
    found = told(prints(WEEK), prints([5, 6, 7], price), **quiet)
    assert ("recent_jump" in flags_of(found, PLAIN)) == is_flagged


def test_a_bond_with_no_print_is_about_as_doubtful_as_bonds_of_its_rating_differ():
    """MIDDLE_NOTCH: BBB issuers are some half a point of yield apart, at a duration of 7."""
    assert 1.5 < told(closes([0], ALL[4:])).mid.sd[2] < 7


@pytest.mark.parametrize("spread", [1, 5])
def test_dark_bonds_follow_a_curve_that_steepens(spread):
    """KNOTS span the maturities. The bonds yield about 4%, which is `spread` over the curve."""
    tenors, days = np.meshgrid([1.0, 2, 5, 10, 30], np.arange(10))
    yields = 4 - spread + 0.015 * days * np.log(tenors) + 1e-4 * np.sin(days)
    curves = pd.DataFrame(
        {
            "stamp": stamps(days.ravel()),
            "currency": "EUR",
            "tenor": tenors.ravel(),
            "yield": yields.ravel(),
        }
    )
    found = told(closes([0], ALL), curves=curves, day=9, rates_jump_rate=1e-9)
    rises = 0.135 * np.log([2.3, 12.3])
    expected = desk.true_prices().iloc[0, [0, 3]] * np.exp(-rises / 100 * [2.1, 9.5])
    assert found.level[[0, 3]] == pytest.approx(expected.to_numpy(), abs=0.4)


def test_a_wrong_print_among_the_markets_first_is_not_taken_for_the_market():
    """_FIRST_PRINTS and RATES_LEVEL_SD. The second bond prints only on that first day."""
    found = told(closes([0], ALL[:4], np.array([0.8, 1, 1, 1])), closes([1], ALL[[0, 2, 3]]))
    assert [found.level[1], found.mid.mean[1]] == pytest.approx([usual(1)] * 2, abs=0.2)


def test_a_bond_that_starts_cheap_casts_doubt_on_its_issuer_and_a_dear_one_does_not():
    """ODD_BY_CREDIT."""
    cheap, dear = (told(closes(WEEK, ALL[4:]), closes([0, 1], [1], x)) for x in (0.5, 1.5))
    assert 0.15 < below(cheap, 0.8 * usual(2), 2) < 0.8
    assert below(dear, 1.2 * usual(2), 2) > 0.99


def test_the_turmoil_after_a_jump_is_learned_from_some_ten_prints():
    """_TURMOIL_GAIN. After the fall, the price stands all but still."""

    def width(count):
        found = told(prints(WEEK), prints(5 + np.arange(count) / 10, 50), day=7).mid[PLAIN]
        return np.diff(found.quantile([0.16, 0.5]))[0, 0]

    assert width(15) < 0.5 * width(3) and width(5) > 0.5 * width(3)


def test_a_remote_chance_of_another_level_does_not_set_the_sd():
    """_DISREGARDED, which leaves a chance of one in a hundred alone."""
    assert told(prints(WEEK), prints(4.001, 60), slip_rate=0.15).mid.sd[PLAIN] < 0.3
    assert below(told(prints(WEEK), prints(4.001, 60), slip_rate=0.01), 80) > 0.003


def test_a_far_print_that_comes_twice_is_news_and_a_usual_one_is_not():
    """_DOUBTED."""
    assert below(told(prints(WEEK), exactly([5, 6], 60.0)), 80) > 0.9
    assert told(prints(WEEK), exactly([5, 6, 7], 100.1)).age[PLAIN] == pytest.approx(2)


@pytest.mark.parametrize(
    ("days", "is_frozen"), [([5, 7], False), (5 + WEEK / 10, False), (5 + WEEK, True)]
)
def test_a_feed_is_frozen_if_it_repeats_both_often_and_for_long(days, is_frozen):
    """_FROZEN_PRINTS and _FROZEN_DAYS."""
    assert told(prints(WEEK), exactly(days, 100.1)).flags["frozen_feed"][PLAIN] == is_frozen


def test_a_feeds_habit_of_repeating_is_that_of_its_last_months():
    """_MEMORY. It repeated every other price, until 5 days ago or 150."""

    def chance(days):
        prices = 100 + 0.1 * np.sin(np.append(np.arange(40).repeat(2), 40 + np.arange(days)))
        found = told(exactly(np.arange(len(prices)), prices)).next_print
        return found.weight[PLAIN] @ (found.scale[PLAIN] == 0)

    assert chance(5) > 0.5 and chance(150) < 0.1


def test_several_vendors_errors_average_out():
    """CHANNELS: each has a slow error of its own."""
    one, many = (
        told(
            prints(WEEK[:, None], source=np.arange(n)), slow_error=0.1, slow_days=100, **FIXED_SIZES
        )
        for n in (1, 8)
    )
    assert many.mid.sd[PLAIN] == pytest.approx(one.mid.sd[PLAIN] / np.sqrt(8), rel=0.25)


def test_a_lone_surprise_is_flagged_with_both_its_levels_and_an_ordinary_move_is_not():
    """_APART and _IN_THE_INTERVAL."""
    found, plain = (told(prints(WEEK), prints(5, price)) for price in (98.5, 99.5))
    assert sorted([found.level[PLAIN], found.other_level[PLAIN]]) == pytest.approx(
        [98.5, 100], abs=0.3
    )
    assert flags_of(found, PLAIN) == {"unconfirmed_jump", "single_source"}
    assert flags_of(plain, PLAIN) == {"single_source"}


def test_spreads_in_basis_points_and_in_per_cent_give_the_same():
    """_LARGEST_PER_CENT."""
    points, per_cent = (told(prints(WEEK, x), day=9, quoted_in="spread").mid for x in (120, 1.2))
    assert points.sd[PLAIN] == pytest.approx(100 * per_cent.sd[PLAIN])


def test_in_a_log_of_yields_a_long_bonds_noise_is_smaller_by_its_duration():
    """_DISCOUNT. With noise that is the same in price, durations of 2.2 and 9.3 years show."""
    short, long = (
        told(
            prints(0, 4.0, asset=x), quoted_in="yield", duration_power=1e-9, slip_rate=1e-9
        ).mid.sd[x]
        for x in (0, 3)
    )
    assert short / long == pytest.approx(9.3 / 2.2, rel=0.2)


@pytest.mark.parametrize("gap", [0.4, 1.0, 5.0])
@pytest.mark.parametrize("order", [[FILE, SECOND], [SECOND, FILE]])
def test_two_vendors_that_always_differed_are_flagged_and_weigh_alike(gap, order):
    """WILDEST: a gap under NOTABLE counts too, if the prints are far surer than that."""
    both = prints(np.arange(30)[:, None], [100, 100 + gap], order)
    found = told(both, noise=0.004, slow_error=0.001, noise_variety=0.1)
    assert below(found, 100 + gap / 2) == pytest.approx(0.5, abs=0.2)
    assert "sources_disagree" in flags_of(found, PLAIN)


def test_the_further_its_peers_have_gone_the_less_sure_is_a_dark_bond():
    """Its loading is not known."""

    def sd(change):
        path = change ** np.arange(1, 21)[:, None]
        return told(closes([0], ALL), closes(np.arange(1, 21), ALL[4:], path)).mid.sd[1]

    assert sd(0.998) > 1.15 * sd(1.0)
