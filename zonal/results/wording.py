"""How results are named in text."""

from typing import Any

import numpy as np
import xarray as xr

from zonal.inputs.snapshots import snapshot_labels


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def plain(value: Any) -> Any:
    """A value that JSON can hold. Infinities and NaN become null."""
    value = np.asarray(value).tolist()
    if isinstance(value, list):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value


def title(result: xr.Dataset) -> str:
    """The case and the design of an hour or a day, in one line."""
    attrs = result.attrs
    parts = [f"{attrs['model']} model"]
    if attrs["model"] == "zonal":
        parts += [
            counted(attrs["zones"], "given zone" if attrs.get("partition") == "given" else "zone"),
            f"chi {attrs['chi']:g}",
        ]
    if "quantile" in attrs:
        parts.append(f"quantile {attrs['quantile']:g}")
    if "quantile_down" in attrs:
        parts.append(f"downward {attrs['quantile_down']:g}")
    if attrs["model"] == "sequential" and attrs.get("zones", 1) > 1:
        parts.append(counted(attrs["zones"], "zone"))
    parts += ["N-1"] * bool(attrs.get("n_1"))
    when = f" at {attrs['snapshot']}" if "snapshot" in attrs else ""
    text = f"{attrs['name']}{when}: {', '.join(parts)}, {counted(result.sizes['scenario'], 'scenario')}"
    if "snapshot" not in result.dims:
        return text
    span = f"{counted(result.sizes['snapshot'], 'snapshot')} over {float(result['duration'].sum()):g} h"
    return f"{text}; {span}, {attrs['planned_zoning']}"


def failures(day: xr.Dataset) -> dict[str, str]:
    """Why each snapshot with no plan has none."""
    pairs = zip(snapshot_labels(day), day["failure"].values, strict=True)
    return {label: cause for label, cause in pairs if cause}
