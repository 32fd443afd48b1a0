"""Files as users save them, read into an `RFQLog`, a book's positions, or a small table.

Every kind of file takes the same steps:

1. `formats/` loads CSV, Excel, Parquet, JSON, FIX or a DataFrame as a `RawTable` of cells.
2. `schema/` proposes what each column means, and applies that, with the parsers in `cells/`.
3. `_text_rows` finds the rows that are not data, such as totals and footers.
4. `logs/`, `positions/` or `tables/` does what is particular to the kind.

The names and codes that people use are data, in `words/`.
"""

from typing import TYPE_CHECKING

from bayesmmpp._doors import front_door

if TYPE_CHECKING:
    from bayesmmpp.reading._as_of import known_at, read_time
    from bayesmmpp.reading._inspection import LISTED_LINES, pinned_config, summarise
    from bayesmmpp.reading._log import UNNAMED_VENDOR, RFQLog
    from bayesmmpp.reading._read import read_rfqs
    from bayesmmpp.reading._reading import Source, TableFile
    from bayesmmpp.reading._wording import counted, listed, printable, quoted
    from bayesmmpp.reading.cells._money import CURRENCIES, read_currency
    from bayesmmpp.reading.cells._zones import Zone, localise
    from bayesmmpp.reading.logs._files import stem_of
    from bayesmmpp.reading.logs._units import as_prices
    from bayesmmpp.reading.positions._labels import group_column
    from bayesmmpp.reading.positions._read import read_positions
    from bayesmmpp.reading.schema import LARGEST_FRACTION
    from bayesmmpp.reading.tables._bonds import read_bonds
    from bayesmmpp.reading.tables._book_files import read_decisions, read_rates
    from bayesmmpp.reading.tables._curves import read_curves
else:
    __getattr__, __dir__ = front_door(__name__)
