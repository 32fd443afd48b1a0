"""From a path or a DataFrame to a `RawTable`: named columns of cells that have no meaning yet."""
