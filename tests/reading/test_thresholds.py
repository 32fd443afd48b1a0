"""What each threshold is for, where no other test shows it: real cases on both sides of it."""

import numpy as np
import pandas as pd
import pytest

from bayesmmpp._errors import InputError
from bayesmmpp.reading import known_at, read_bonds, read_curves, read_positions, read_rfqs
from bayesmmpp.reading.formats import _limits

MB, GB = 2**20, 2**30


def holds(for_, but_not=()):
    """Make a test of a statement that is true of some cases, and false of the others."""

    def make(statement):
        cases = [*((case, True) for case in for_), *((case, False) for case in but_not)]

        @pytest.mark.parametrize(("case", "is_true"), cases, ids=str)
        def test(save, case, is_true):
            assert bool(statement(case, lambda text: save(text.split(" / ")))) is is_true

        return test

    return make


def refusal(read, *arguments):
    try:
        read(*arguments)
    except InputError as error:
        return str(error)
    return ""


def log(rows, **columns):
    times = pd.date_range("2024-03-14 09:00", periods=rows, freq="7s")
    sides = np.resize(["bid", "offer"], rows)
    return pd.DataFrame({"time": times, "side": sides} | columns)


def first(count, of, value, others):
    return [value] * count + [others] * (of - count)


def warnings(*frames):
    return " ".join(read_rfqs(*frames).warnings)


def quantities(file):
    return read_positions(file, assets=["A", "B"])["quantity"].tolist()


# Limits


@holds([30_000_000], but_not=[200_000_000])
def test_a_year_of_trace_has_few_enough_rows(rows, _):
    return not refusal(_limits.check_shape, "f", rows, 40)


@holds([(1_000_000, 40, 40e6), (200_000, 100, 2e6)], [(1_000_000, 40, 4e5), (10**7, 40, 4e8)])
def test_a_full_sheet_or_a_thin_table_of_prices_has_few_enough_cells(extent, _):
    return not refusal(_limits.check_extent, "f", *extent, "")


@holds([(2 * GB, 100 * MB / 2), (50 * MB, 10)], but_not=[(8 * GB, 8 * GB), (500 * MB, MB)])
def test_a_real_archive_or_a_harmless_one_is_unpacked(sizes, _):
    return not refusal(_limits.check_size, "f", *sizes)


@holds([MB // 2], but_not=[2 * MB])
def test_a_long_comment_is_no_open_quotation_mark(length, _):
    return not refusal(read_rfqs, log(2, comment=["x" * length, ""]))


@holds([4 * MB], but_not=[17 * MB])
def test_a_line_may_hold_several_long_cells(length, file):
    return "in a line" not in refusal(read_rfqs, file("x" * length))


# Headers and columns


@holds([40], but_not=[500])
def test_a_header_is_found_below_a_reports_titles(titles, file):
    return not refusal(read_rfqs, file("Report / " * titles + "time,side / 2024-03-14 09:30,bid"))


@holds(["Report / time,side,2024 / 2024-03-14 09:30,bid,1"], ["1,x / 2024-03-14 09:30,bid"])
def test_a_row_with_a_figure_needs_two_known_names_to_be_a_header(text, file):
    return "is a header" not in (said := refusal(read_rfqs, file(text))) and "several" not in said


@holds([1], but_not=[10])
def test_the_closer_name_for_the_asset_may_lack_hardly_a_row(gaps, _):
    frame = log(2000, asset=first(gaps, 2000, "", "A"), ticker="A")
    return read_rfqs(frame).readings[0].columns["asset"] == "asset"


@holds([1], but_not=[8])
def test_a_column_with_no_known_name_may_have_slips(slips, _):
    return not refusal(read_rfqs, log(20, side=first(slips, 20, "?!", "bid")).add_prefix("x"))


@holds(["Source: Vendor,,"], but_not=["Source: Vendor,B,98"])
def test_a_row_with_one_cell_has_no_say_in_the_choice_of_columns(row, file):
    return not refusal(
        read_rfqs, None, file(f"Foo,ISIN,Mid / 2024-03-14,A,99 / 2024-03-15,A,98 / {row}")
    )


@holds([1], but_not=[5])
def test_the_isin_is_the_key_of_bonds_unless_many_lack_it(gaps, _):
    isins = [f"XS{at:010}" if at >= gaps else "" for at in range(10)]
    frame = pd.DataFrame({"ISIN": isins, "Code": list("ABCDEFGHIJ"), "Coupon": 4})
    return read_bonds(frame).columns["asset"] == "ISIN"


@holds([10], but_not=[6])
def test_a_status_is_the_assets_own_only_beyond_chance(rows, _):
    assets, statuses = first(rows // 2, rows, "A", "B"), first(rows // 2, rows, "Done", "Lost")
    return "status" not in read_rfqs(log(rows, asset=assets, status=statuses)).readings[0].columns


# Times


@holds([1999, 2121], but_not=[1950, 2222])
def test_a_year_is_one_of_electronic_trading_or_of_a_century_bond(year, _):
    return not read_rfqs(log(3, time=[f"15 Mar {at} 09:30" for at in (year, 2024, 2024)])).dropped


@holds([("55", 2055), ("98", 1998)])
def test_a_year_of_two_digits_is_from_1970_on(case, _):
    times = read_rfqs(log(1, time=[f"15/03/{case[0]} 09:30"])).requests["time"]
    return times[0].year == case[1]


@holds([[730.5], [31.5]], but_not=[[19_800.5]])
def test_the_first_day_of_1970_is_a_time_only_in_a_made_up_log(days, _):
    return not read_rfqs(log(2, time=pd.to_datetime([0.5, *days], unit="D"))).dropped


@holds(
    [[45_000.4, 45_001.4], [42_500.4, 45_000.4], [1e3, *[45_000.4] * 20, 9e4]],
    but_not=[[27_000.4, 27_001.4], [80_000.4, 80_001.4], [32_400.0, 45_000.0, 61_200.0]],
)
def test_serials_are_told_from_seconds_and_from_hhmmss(numbers, _):
    return not refusal(read_rfqs, log(len(numbers), time=numbers))


@holds([500_000_000, 1_710_408_600_000], but_not=[93_015_000, 311_220_241_730, 9_999_999_999])
def test_an_epoch_is_told_from_digits_that_spell_a_time(number, _):
    frame = log(1, time=[number])
    return not refusal(read_rfqs, frame) and read_rfqs(frame).requests["time"].dt.tz is not None


@holds([1], but_not=[8])
def test_digits_beside_a_date_are_hhmmss_but_for_slips(slips, _):
    return not refusal(read_rfqs, log(20, time=first(slips, 20, 93_075, 93_015), date="2024-03-14"))


@holds(["15min"], but_not=["5h"])
def test_a_report_time_is_the_trades_if_it_is_prompt(delay, _):
    frame = log(3).assign(ReportTime=lambda at: at["time"] + pd.Timedelta(delay))
    return "report_time" in read_rfqs(frame).readings[0].columns


@holds(
    [[*range(0, 210, 7), 400], [*range(60), 400, 401, 402]],
    but_not=[[*(day + 40 * week for week in range(8) for day in range(3)), 380]],
)
def test_a_few_rows_long_after_the_usual_pause_are_a_mistyped_year(days, _):
    times = pd.Timestamp("2024-01-01 10:00") + pd.to_timedelta(days, "D")
    return refusal(known_at, read_rfqs(log(len(days), time=times)), None)


# Sides and stages


@holds([(4, 40), (2, 6)], but_not=[(12, 40), (3, 8)])
def test_a_few_unreadable_sides_are_left_out(case, _):
    return not refusal(read_rfqs, log(case[1], side=first(*case, "?!", "bid")))


def with_margins(agreeing, rows, **columns):
    is_above = (np.arange(rows) % 2 == 1) == (np.arange(rows) < agreeing)
    return log(rows, quote=np.where(is_above, 100.1, 99.9), **columns)


@holds([(11, 12), (8, 8)], but_not=[(7, 7), (10, 12)])
def test_a_short_log_shows_who_buys_if_nearly_all_quotes_agree(case, _):
    frame = with_margins(*case, mid=100.0, side=np.resize(["Sell", "Buy"], case[1]))
    return not refusal(read_rfqs, frame.assign(asset=frame.index))  # So no price bounces.


@holds([(0, 4), (1, 6)], but_not=[(0, 3), (3, 6)])
def test_a_warning_of_swapped_sides_needs_less_proof(case, _):
    return "SWAPPED" in warnings(with_margins(*case, mid=100.0))


@holds([[*[101, 99] * 4, 98]], but_not=[[101, 99] * 3])
def test_that_warning_needs_more_bounces_than_quotes(prices, _):
    return "SWAPPED" in warnings(log(len(prices), price=prices))


@holds([41], but_not=[401])
def test_slow_bounces_count_while_there_are_few(rows, _):
    times = pd.Timestamp("2024-03-14") + pd.to_timedelta(np.arange(rows) ** 2, "s")
    evidence = read_rfqs(with_margins(rows, rows, time=times)).readings[0].side_evidence
    return f"of {rows - 1} changes" in evidence


@holds([99.201], but_not=[99.2])
def test_a_quote_at_the_midpoint_shows_no_side_whatever_the_rounding(quote, _):
    return (
        "1 quotes" in read_rfqs(log(1, quote=quote, bid=99.1, ask=99.3)).readings[0].side_evidence
    )


@holds([1], but_not=[8])
def test_stages_with_no_identifier_must_fit_but_for_slips(larger, _):
    sizes = np.column_stack([[1] * 20, first(larger, 20, 2, 1)]).ravel()
    frame = log(40, side="bid", size=sizes, status=["New", "Filled"] * 20)
    return len(read_rfqs(frame).requests) == 20


# Levels and units


@holds([([-99, -99, 5, 8], "spread"), ([-1, -1, 0.25, 1.5], "price")], [([-1, -1, 60], "price")])
def test_a_negative_number_is_no_placeholder_among_spreads_or_yields(case, _):
    frame = log(len(case[0]), level=case[0])
    return (
        read_rfqs(frame, config={"input": {"quoted_in": case[1]}}).requests["quote"].notna().all()
    )


@holds([[15], [350], [4, 5, 6, 7, 60]], but_not=[[45], [140], [4, 5, 60, 99]])
def test_bonds_far_from_par_may_be_in_yield_or_spread(levels, _):
    isins = [f"XS{at:010}" for at in range(len(levels))]
    return "YIELDS OR SPREADS" in warnings(log(len(levels), ISIN=isins, mid=levels))


@holds([0.99, 9.5, 95_000], but_not=[2.0, 13.0])
def test_a_step_of_a_power_of_ten_is_a_change_of_unit_and_another_a_default(after, _):
    return "UNIT SEEMS TO CHANGE" in warnings(log(4, mid=[95, 95, after, after]))


def curve(yields, **columns):
    tenors = {"tenor": [f"{at + 1}Y" for at in range(len(yields))]}
    return pd.DataFrame({"date": "2024-03-14", "yield": yields} | (columns or tenors))


@holds([-1.2], but_not=[-99])
def test_a_swiss_yield_is_no_placeholder(value, _):
    return len(read_curves(curve([value, 1.0])).table) == 2


@holds([[0.045] * 19 + [4.5]], but_not=[[0.3, 0.7], [0.05] * 12 + [4.5] * 8])
def test_rates_are_fractions_if_all_but_slips_are_under_a_fifth(yields, _):
    return "like fractions" in refusal(read_curves, curve(yields))


@holds([30], but_not=[2030])
def test_a_maturity_that_is_a_year_is_no_tenor(maturity, _):
    return "tenor" in (refusal(read_curves, curve([4.0], maturity=[maturity])) or "tenor")


# Positions


@holds(["20bn", "25M", "5MM / B,5000"], but_not=["200bn", "500M", "5MM / B,500"])
def test_a_suffix_is_believed_unless_the_amount_is_unheard_of(amounts, file):
    return not refusal(quantities, file(f"ISIN,Par / A,{amounts}"))


@holds([1_000_500], but_not=[1_005_000])
def test_two_columns_of_one_amount_differ_only_by_rounding(par, file):
    return not refusal(quantities, file(f"ISIN,Par,Long,Short / A,{par},1000000,0"))


@holds([3_000_000.9], but_not=[3_000_015])
def test_a_total_may_be_rounded_to_the_unit(total, file):
    return len(quantities(file(f"ISIN,Par / A,1000000 / B,2000000 / Total,{total}"))) == 2


@holds(["Held,Position / A,98.765,10000,9877", "Par,MV / A,99.9,10000,9990"])
def test_a_rounded_value_is_no_face_amount_and_a_face_amount_near_par_no_value(text, file):
    book = read_positions(file(f"ISIN,Price,{text}"))
    return book["quantity"][0] == 10_000 and "looks like" not in str(book.attrs["notes"])


@holds(["Sold / B,2,Sold"], but_not=["S / B,2,Secured"])
def test_under_a_vague_header_a_word_makes_a_short_and_a_letter_among_words_none(kinds, file):
    return quantities(file(f"ISIN,Par,Kind / A,1,{kinds}"))[0] < 0
