import numpy as np
import pytest
import xarray as xr

from bayesmmpp.runs._encoding import from_netcdf, to_netcdf

DATA = xr.Dataset(
    {"price": ("asset", [1.5, np.nan], {"unit": "€"}), "diverging": ("asset", [True, False])},
    {"asset": ["é", "b"]},
    {"sampler": "NUTS"},
)


@pytest.mark.parametrize(
    "tree", [DATA, xr.DataTree.from_dict({"one": DATA, "two": DATA.isel(asset=0)})]
)
def test_a_netcdf_file_holds_what_xarray_would_write(tree):
    expected = from_netcdf(bytes(tree.to_netcdf(engine="h5netcdf")))
    xr.testing.assert_identical(from_netcdf(to_netcdf(tree)), expected)
