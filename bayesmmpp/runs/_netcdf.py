"""The bytes of a NetCDF-4 file, written through h5py.

xarray's `to_netcdf` gives the same layout. But it takes ten times as long for each variable, and
first imports Dask if that is installed. NetCDF-4 is HDF5 with a dimension scale for each dimension.
"""

import io
from collections.abc import Iterator, Mapping
from itertools import count
from typing import Any

import h5py
import numpy as np
import xarray as xr
from xarray import conventions

_NO_LABELS = "This is a netCDF dimension but not a netCDF variable.{:10}"


def netcdf_bytes(tree: xr.DataTree) -> bytes:
    content, numbers = io.BytesIO(), count()
    with h5py.File(content, "w", track_order=True) as file:
        versions = f"version=2,hdf5={h5py.version.hdf5_version},h5py={h5py.__version__}"
        file.attrs["_NCProperties"] = np.bytes_(versions)
        for node in tree.subtree:
            group = file if node.is_root else file.create_group(node.path, track_order=True)
            _write_group(group, node.to_dataset(), numbers)
    return content.getvalue()


def _write_group(group: h5py.Group, data: xr.Dataset, numbers: Iterator[int]) -> None:
    """`numbers` gives each dimension one that no other in the file has."""
    variables, attributes = conventions.cf_encoder(*conventions.encode_dataset_coordinates(data))
    _write_attributes(group, attributes)
    stored = {name: _write_variable(group, name, each) for name, each in variables.items()}
    ids = {dim: next(numbers) for dim in data.sizes}
    for dim, size in data.sizes.items():
        if dim not in stored:
            limit = None if size else (None,)
            stored[dim] = group.create_dataset(
                dim, (size,), ">f4", maxshape=limit, track_order=True
            )
        stored[dim].make_scale(dim if dim in variables else _NO_LABELS.format(size))
        stored[dim].attrs["_Netcdf4Dimid"] = np.int32(ids[dim])
    for name, variable in variables.items():
        if variable.dims:
            own = np.array([ids[dim] for dim in variable.dims], np.int32)
            stored[name].attrs["_Netcdf4Coordinates"] = own
        for axis, dim in enumerate(() if name in ids else variable.dims):
            h5py.h5ds.attach_scale(stored[name].id, stored[dim].id, axis)


def _write_variable(group: h5py.Group, name: str, variable: xr.Variable) -> h5py.Dataset:
    values = variable.values
    if values.dtype.kind in "UO":
        values = values.astype(object).astype(h5py.string_dtype())
    # In NetCDF, only an unlimited dimension can be empty.
    limits = None if values.size else [size or None for size in values.shape]
    fill = variable.attrs.get("_FillValue")
    stored = group.create_dataset(
        name, data=values, maxshape=limits, fillvalue=fill, track_order=True
    )
    _write_attributes(stored, variable.attrs)
    return stored


def _write_attributes(owner: h5py.HLObject, attributes: Mapping[str, Any]) -> None:
    for name, value in attributes.items():
        owner.attrs[name] = value if isinstance(value, str) else np.atleast_1d(value)
