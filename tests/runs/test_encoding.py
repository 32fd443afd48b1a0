import io

import h5py
import numpy as np
import pytest
import xarray as xr

from bayesmmpp.runs._encoding import from_netcdf, to_netcdf

DATA = xr.Dataset(
    {
        "price": (("draw", "asset"), np.float32([[1.5, np.nan]]), {"unit": "€", "rate": 2.5}),
        "diverging": ("asset", [True, False]),
        "stamp": ("print", np.empty(0, np.int64)),
        "total": 3.0,
    },
    {"asset": ["é", "b"], "sector": ("asset", np.array(["x", "y"], dtype=object))},
    {"sampler": "NUTS"},
)


def layout(content):
    """Each HDF5 object's type and attributes, and the scales of its dimensions."""
    found = {}

    def note(name, item):
        found[name] = {key: repr(value) for key, value in item.attrs.items() if "LIST" not in key}
        if isinstance(item, h5py.Dataset):
            scales = [[scale.name for scale in dim.values()] for dim in item.dims]
            found[name] |= {"type": (item.dtype, item.maxshape, repr(item.fillvalue), scales)}

    with h5py.File(io.BytesIO(content)) as file:
        file.visititems(note)
    return found


@pytest.mark.parametrize("tree", [DATA, xr.DataTree.from_dict({"a": DATA, "b": DATA.isel(draw=0)})])
def test_a_netcdf_file_is_what_xarray_would_write(tree):
    written, expected = to_netcdf(tree), bytes(tree.to_netcdf(engine="h5netcdf"))
    xr.testing.assert_identical(from_netcdf(written), from_netcdf(expected))
    assert layout(written) == layout(expected)
