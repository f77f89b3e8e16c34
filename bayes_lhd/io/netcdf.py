"""A netCDF file as a Dataset, read as the CF conventions have it."""

import io
import warnings
from typing import Any

import numpy as np
import xarray as xr

from .._runtime.types import Array
from .cf_times import decoded_times, is_time
from .limits import require_room_for_values
from .options import ReadOptions

# What a value that was never written holds, by its type. Bytes have none.
_DEFAULT_FILLS = {
    "i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295, "i8": -9223372036854775806,
    "u8": 18446744073709551614, "f4": 9.969209968386869e36, "f8": 9.969209968386869e36,
}  # fmt: skip
_ABOUT_GAPS = ("_FillValue", "missing_value", "valid_range", "valid_min", "valid_max")
_PACKING = ("scale_factor", "add_offset", "_Unsigned")


def open_netcdf(content: bytes, source: str, options: ReadOptions, wanted: list[str]) -> xr.Dataset:
    """With missing values as NaN, text decoded, and times as dates. A `wanted` variable may tell the group."""
    raw: dict[str, Any] = {"mask_and_scale": False, "decode_times": False, "decode_timedelta": False}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of conventions that are applied below
            if content.startswith(b"CDF"):
                groups = {"/": xr.open_dataset(io.BytesIO(content), engine="scipy", **raw)}
            else:
                groups = xr.open_groups(io.BytesIO(content), engine="h5netcdf", phony_dims="sort", **raw)
    except Exception as error:  # each engine has its own kinds
        raise ValueError(f"{source} is a netCDF file that is cut short or damaged: {error}") from None
    try:
        data = _without_helpers(_with_ancestors(groups, _chosen(groups, options.group, wanted, source)))
        require_room_for_values(sum(variable.size for variable in data.variables.values()), source)
        decoded = {name: _decoded(variable, f"{source}, variable {name!r}") for name, variable in data.variables.items()}
    except (OSError, RuntimeError) as error:
        raise ValueError(f"{source} is a netCDF file that is cut short or damaged: {error}") from None
    finally:
        for group in groups.values():
            group.close()
    return xr.Dataset({name: decoded[name] for name in data.data_vars}, {name: decoded[name] for name in data.coords})


def _is_above(path: str, other: str) -> bool:
    return other.startswith(path.rstrip("/") + "/") or other == path


def _chosen(groups: dict[str, xr.Dataset], group: str | None, wanted: list[str], source: str) -> list[str]:
    """Several groups are read as one if no name stands in two, as where inputs and outputs have a group each."""
    filled = [path for path, dataset in groups.items() if dataset.data_vars]
    ends = [path for path in filled if not any(_is_above(path, other) and other != path for other in filled)]
    if group is not None:
        chosen = [path for path in groups if path.strip("/").casefold() == group.strip("/").casefold()]
    else:
        names = [name for path in filled for name in groups[path].data_vars]
        holding = [path for path in filled if wanted and set(wanted) <= set(groups[path].data_vars)]
        chosen = (ends or ["/"]) if len(set(names)) == len(names) and _agree(groups, filled) else holding
        chosen = chosen if chosen is not holding or len(holding) == 1 else []
    if not chosen:
        raise ValueError(f"{source} has data in the groups {filled}. Set group to one of them.")
    return chosen


def _agree(groups: dict[str, xr.Dataset], paths: list[str]) -> bool:
    try:
        xr.align(*(groups[path] for path in paths), join="exact")
    except ValueError:
        return False
    return True


def _with_ancestors(groups: dict[str, xr.Dataset], chosen: list[str]) -> xr.Dataset:
    """A group sees its ancestors' variables, unless it has its own of that name or of another size."""
    merged = xr.Dataset()
    for path in sorted((above for above in groups if any(_is_above(above, end) for end in chosen)), key=len, reverse=True):
        for name, variable in groups[path].variables.items():
            fits = all(merged.sizes.get(dim, size) == size for dim, size in variable.sizes.items())
            if fits and name not in merged.variables:
                merged = (
                    merged.assign_coords({name: variable})
                    if name in groups[path].coords
                    else merged.assign({name: variable})
                )
    used = {dim for array in merged.data_vars.values() for dim in array.dims}
    return merged.drop_dims(set(merged.dims) - used) if used and len(groups) > 1 else merged


def _without_helpers(data: xr.Dataset) -> xr.Dataset:
    """Cell bounds and map projections describe other variables."""
    helpers = (variable.attrs.get(key) for variable in data.variables.values() for key in ("bounds", "climatology", "grid_mapping"))
    return data.drop_vars([name for name in helpers if isinstance(name, str)], errors="ignore")


def _decoded(variable: xr.Variable, where: str) -> xr.Variable:
    values, attributes = variable.values, dict(variable.attrs)
    if values.dtype.kind == "S" or (values.size and isinstance(values.flat[0], bytes)):
        values = np.char.strip(np.char.decode(values.astype("S"), "utf-8", "replace"))
    elif values.dtype.kind in "iuf":
        values = _unpacked(values.astype(values.dtype.newbyteorder("="), copy=False), attributes)
        if is_time(attributes):
            values = decoded_times(values, attributes, where)
            attributes = {"axis": "T"}
    kept = {key: own for key, own in attributes.items() if key not in _ABOUT_GAPS + _PACKING}
    return xr.Variable(variable.dims, values, kept)


def _unpacked(stored: Array, attributes: dict[str, Any]) -> Array:
    def given(key: str, default: Any) -> Array:
        own = np.ravel(attributes.get(key, default))
        return own.astype(float) if own.dtype.kind in "SU" else own

    default: Any = _DEFAULT_FILLS.get(stored.dtype.str[1:], [])
    gaps = np.zeros(stored.shape, dtype=bool)
    for code in (*given("_FillValue", default), *given("missing_value", []), *[default] * (stored.dtype.kind == "f")):
        gaps |= np.isclose(stored, code, rtol=1e-6, atol=0) if stored.dtype.kind == "f" else stored == code
    ends: Any = (
        given("valid_range", []) if "valid_range" in attributes else (given("valid_min", []), given("valid_max", []))
    )
    if str(attributes.get("_Unsigned")).lower() == "true" and stored.dtype.kind == "i":
        stored = stored.view(unsigned := f"u{stored.itemsize}")
        ends = [own.astype(unsigned) if own.dtype.kind == "i" else own for own in ends]
    packed = "scale_factor" in attributes or "add_offset" in attributes
    values = stored * float(given("scale_factor", 1)[0]) + float(given("add_offset", 0)[0]) if packed else stored
    for end, beyond in zip(ends, (np.less, np.greater), strict=False):
        if np.size(end):  # it bounds the stored values, unless its type shows that it is of the unpacked ones
            gaps |= beyond(values if stored.dtype.kind in "iu" and end.dtype.kind == "f" else stored, np.ravel(end)[0])
    return np.where(gaps, np.nan, values) if gaps.any() else values
