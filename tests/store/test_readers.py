"""Stores open in other programs than xarray."""

import numpy as np
import pytest
import tensorstore
import xarray as xr

import ecosweep

STORES = ["summary", "paths"]


def as_text(values):
    """Other readers give each string as a row of bytes."""
    rows = np.ascontiguousarray(values)
    return np.char.decode(rows.view(f"S{rows.shape[-1]}")[..., 0])


@pytest.mark.parametrize("store", STORES)
def test_tensorstore_reads_every_array(finished, store):
    folder = finished / "results" / "map"
    for name, expected in ecosweep.open_results(folder, store).variables.items():
        path = folder / f"{store}.zarr" / name
        opened = tensorstore.open(
            {"driver": "zarr", "kvstore": {"driver": "file", "path": str(path)}}
        ).result()
        if expected.dtype.kind in "UO":
            assert opened.dtype == tensorstore.char
            assert opened.shape[:-1] == expected.shape
        else:
            np.testing.assert_array_equal(opened.read().result(), expected.values)


@pytest.mark.parametrize("store", STORES)
def test_netcdf_reads_every_array(finished, store):
    import netCDF4

    folder = finished / "results" / "map"
    with netCDF4.Dataset(f"file://{folder / store}.zarr#mode=zarr,file") as opened:
        opened.set_auto_mask(False)
        for name, expected in ecosweep.open_results(folder, store).variables.items():
            np.testing.assert_array_equal(opened[name][:], expected.values)


def test_xarray_gives_labels_as_text(finished):
    summary = xr.open_zarr(finished / "results" / "map" / "summary.zarr")
    assert (
        summary["theory"].sel(species="prey", sigma1=0.1, sigma2=0.1).values
        == "persists"
    )
