"""The run folder: writing, loading, revaluing and verifying it."""

from typing import TYPE_CHECKING

from bayesmmpp._doors import front_door

if TYPE_CHECKING:
    from bayesmmpp.runs._destination import Destination
    from bayesmmpp.runs._encoding import to_json
    from bayesmmpp.runs._job import Job
    from bayesmmpp.runs._layout import MANIFEST, REPORT, TABLE
    from bayesmmpp.runs._load import load, load_groups
    from bayesmmpp.runs._manifest import read_manifest
    from bayesmmpp.runs._rereading import read_like
    from bayesmmpp.runs._revalue import child_destination, revalue
    from bayesmmpp.runs._save import book_inputs, hashed, save, with_materiality
    from bayesmmpp.runs._verify import verify
else:
    __getattr__, __dir__ = front_door(__name__)
