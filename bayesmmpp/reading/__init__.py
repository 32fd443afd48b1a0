"""Files as users save them, read into an `RFQLog`."""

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
