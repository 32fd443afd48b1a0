"""The command line of a benchmark that has parts."""

import sys


def chosen(parts):
    """Those of `parts`, a dictionary, that the command line names; or all of them."""
    if unknown := [name for name in sys.argv[1:] if name not in parts]:
        sys.exit(f"There is no part {unknown[0]}. There are {', '.join(parts)}.")
    return [parts[name] for name in sys.argv[1:] or parts]
