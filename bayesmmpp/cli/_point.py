"""What `bayesmmpp em` prints."""

from typing import Any

from bayesmmpp.cli._results import decimals_for, figure
from bayesmmpp.cli._terminal import moment, show, show_table, tell
from bayesmmpp.em import PointFit, SectorPoint
from bayesmmpp.mmpp import expected_imbalance, flow_to_record
from bayesmmpp.runs import to_json

_ESTIMATES = ["bid_share", "ask_share", "kappa", "kappa_se", "kappa_se_clustered", "sigma"]
_PRICES = ["mid", "micro", "micro_sd", "ftp", "ftp_sd"]


def show_point(point: PointFit, as_json: bool) -> None:
    curve = next(iter(point.sectors.values())).parameters
    fill = {"alpha": curve.fill_alpha[0], "beta": curve.fill_beta[0], "assumed": point.fill_assumed}
    sectors = {name: _record(point, name, sector) for name, sector in point.sectors.items()}
    if as_json:
        record = {"model": point.settings.name, "as_of": point.market.as_of.isoformat()}
        whole = record | {"sectors": sectors, "fill": fill, "warnings": point.warnings}
        print(to_json(whole).decode(), end="")
    else:
        show(f"EM estimates as of {moment(point.market.as_of)}; rates are per trading day")
        for name, sector in sectors.items():
            _show_sector(name, sector, decimals_for(point.table["micro_sd"]))
        source = "assumed, for want of quotes and outcomes" if point.fill_assumed else "fitted"
        show(
            "",
            f"Fill curve ({source}), bid and ask: "
            f"alpha {_row(fill['alpha'])}; beta {_row(fill['beta'])}",
        )
        show("The sd of each price takes the parameters as known. `bayesmmpp value` does not.")
    for warning in point.warnings:
        tell(f"Warning: {warning}")


def _record(point: PointFit, name: str, sector: SectorPoint) -> dict[str, Any]:
    em, flow, events = sector.em, sector.flow, point.market.sectors[name].events
    facts = ("log_likelihood", "aic", "bic", "steps", "converged", "collapsed", "trace")
    return {
        "events": len(events),
        "days": events.end,
        **flow_to_record(flow),
        "imbalance": expected_imbalance(
            flow.generator, flow.net_flow, point.settings.prices.horizon
        ),
        "state": sector.weights(point.market, name)[0],
        **{fact: getattr(em, fact) for fact in facts},
        "assets": point.table[point.table["sector"] == name].to_dict("records"),
    }


def _show_sector(name: str, sector: dict[str, Any], decimals: int) -> None:
    show(
        "",
        f"Sector {name}: {sector['events']:,} events in {sector['days']:.4g} trading days; "
        f"{'' if sector['converged'] else 'NOT '}converged in {sector['steps']} steps",
        f"  log-likelihood {sector['log_likelihood']:.2f}, AIC {sector['aic']:.2f}, "
        f"BIC {sector['bic']:.2f}",
        f"  bid intensities {_row(sector['bid_rates'])}",
        f"  ask intensities {_row(sector['ask_rates'])}",
        "",
    )
    states = range(len(sector["generator"]))
    rows = [
        [
            str(j),
            *(
                f"{x:.3f}"
                for x in (*sector["generator"][j], sector["imbalance"][j], sector["state"][j])
            ),
        ]
        for j in states
    ]
    show_table(["state", *(f"Q to {k}" for k in states), "v", "P(now)"], rows, text=[])
    show("")
    rows = [
        [
            asset["asset"],
            *(f"{asset[column]:.3g}".replace("nan", "-") for column in _ESTIMATES),
            *(figure(asset[column], decimals) for column in _PRICES),
            "yes" if asset["spread_reached"] else "no",
        ]
        for asset in sector["assets"]
    ]
    show_table(["asset", *_ESTIMATES, *_PRICES, "spread_reached"], rows, text=[0])


def _row(numbers: Any) -> str:
    return ", ".join(f"{number:.4g}" for number in numbers)
