"""Print the paper's Tables 3 and 4 beside what its equations give, as Markdown.

Prices are for the ask-heavy state, the paper's π¹² = 1; the bid-heavy ones mirror them in the mid.
"""

import json
from pathlib import Path

import bayesmmpp as bm

PAPER = json.loads((Path(__file__).parents[1] / "tests/reference/paper_tables.json").read_text())
ASK_HEAVY = 1


def print_table(title, header, rows):
    print(f"### {title}\n")
    for cells in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(cells), "|")
    print()


def ftp(flow, bond, kappa, method):
    fill = bm.FillCurve(**PAPER["fill"], spread=bond["ask"] - bond["bid"])
    quotes = bm.ftp_quotes(
        flow, fill, kappa=kappa, sigma=bond["sigma"], share=bond["share"], method=method
    )
    return f"{bond['mid'] + quotes.skew[ASK_HEAVY] / 2:.3f}" + "*" * (not quotes.spread_reached)


micro_rows, ftp_rows = [], []
for name, entry in PAPER["bonds"].items():
    bond = entry["printed"]
    sector = PAPER["sectors"][str(bond["sector"])]
    flow = bm.MMPP(sector["rates"], sector["rates"], sector["generator"])
    v = flow.imbalance()[ASK_HEAVY]
    # Table 2 rounds κ to two decimals; Table 3 shows what it was.
    kappa = (bond["micro_ask_heavy"] - bond["micro_bid_heavy"]) / (2 * v)
    micro_rows.append(
        [
            name,
            f"{bond['micro_ask_heavy']:.3f}",
            f"{bond['mid'] + bond['kappa'] * v:.3f}",
            f"{bond['kappa']:.2f}",
            f"{kappa:.3f}",
        ]
    )
    ftp_rows.append(
        [
            name,
            f"{bond['ftp_euler_ask_heavy']:.3f}",
            ftp(flow, bond, kappa * bond["share"], "euler"),
            f"{bond['ftp_quadratic_ask_heavy']:.3f}",
            ftp(flow, bond, kappa * bond["share"], "quadratic"),
            ftp(flow, bond, kappa, "euler"),
        ]
    )

print_table(
    "Table 3: micro-prices",
    ["Bond", "Printed", "Recomputed", "κ in Table 2", "κ implied by Table 3"],
    micro_rows,
)
print_table(
    "Table 4: fair transfer prices",
    ["Bond", "Euler, printed", "Recomputed", "Quadratic, printed", "Recomputed", "Full drift"],
    ftp_rows,
)
print(
    "The recomputed FTPs scale Table 3's drift by the bond's share of requests.\n"
    "The last column is Euler's with it unscaled. A * marks a composite spread that no γ reaches."
)
