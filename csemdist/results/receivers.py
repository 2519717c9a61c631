"""Each receiver's errors beside their priors, and the data that were discounted."""

from typing import Any

import numpy as np
import xarray as xr

from csemdist.inverse.errors.covariance import DISCOUNTED_BELOW
from csemdist.inverse.errors.instruments import ANY_CALIBRATION, ANY_TILT
from csemdist.job.stored import stored_keys
from csemdist.survey.geometry import COMPONENTS, EVERY_COMPONENT
from csemdist.survey.mt.impedance import MODES

# By key of `[errors]`: what to call it, the factor to the unit that is shown, and that unit.
SHOWN = {
    "gain": ("gain of {component}", 100, "%"),
    "clock": ("clock", 1000, "ms"),
    "orientation": ("turn", 1, "°"),
    "tilt": ("{angle}", 1, "°"),
    "position": ("position in {axis}", 1, "m"),
    "source_height": ("source height", 1, "m"),
    "static_shift": ("static shift of {polarisation}", 1, "decades"),
}
_OF_A_DATUM = "file", "row", "site", "component", "frequency", "offset"
_MOST_ROWS = 60
_STANDS_OUT = 3.0  # standard deviations


def discounted(tree: xr.DataTree) -> xr.Dataset:
    """List the data that heavy tails took for spikes, the worst first."""
    survey = tree.constant_data.to_dataset()
    survey = survey[[name for name in _OF_A_DATUM if name in survey]].load()  # A line source's data have fewer.
    has_fit = "instrument_fit" in tree.children
    weight = tree.instrument_fit.weight.values if has_fit else np.ones(tree.observed_data.sizes["datum"])
    rows = np.argsort(weight, kind="stable")[: np.sum(weight < DISCOUNTED_BELOW)]
    return survey.assign(weight=("datum", weight)).assign_coords(datum=np.arange(len(weight))).isel(datum=rows)


def instrument_summary(tree: xr.DataTree, variables: dict[str, list[dict[str, Any]]]) -> dict[str, Any]:
    """Give `instruments`, with a row for each unknown that has data, and `discounted_data`, if there are any."""
    if "instrument_fit" not in tree.children:
        return {}
    stated, survey = stored_keys(tree.attrs)["errors"], tree.constant_data
    site = survey["site"].values.tolist()
    channels = set(zip(site, survey["component"].values.tolist(), strict=True))

    def flagged(name: str) -> set[str]:
        return {site[row] for row in np.flatnonzero(survey[name].values)} if name in survey else set()

    free = {"orientation": flagged("rx_azimuth_unknown"), "tilt": flagged("rx_tilt_unknown")}
    is_free = survey["free_calibration"].values if "free_calibration" in survey else []
    free_channels = {(site[row], survey["component"].values[row]) for row in np.flatnonzero(is_free)}
    rows = []
    for key, (words, _, _) in SHOWN.items():
        for row in variables.get(key, []):
            prior = stated.get(key, 0.0)
            if row["receiver"] in free.get(key, ()) or prior == "unknown":
                prior = None if key == "orientation" else ANY_TILT
            # A receiver has no error of a channel, or of a type of data, that it lacks.
            needed = [row["component"]] if key == "gain" else COMPONENTS
            needed = [EVERY_COMPONENT[MODES[row["polarisation"]]]] if key == "static_shift" else needed
            if key in ("gain", "static_shift") and (row["receiver"], needed[0]) in free_channels:
                prior = ANY_CALIBRATION
            if prior != 0 and any((row["receiver"], name) in channels for name in needed):
                figures = {name: row[name] for name in ("receiver", "mean", "sd", "p05", "p50", "p95")}
                rows.append({"key": key, "unknown": words.format(**row), "prior_sd": prior} | figures)
    spikes = discounted(tree)
    columns = {str(name): own.values.tolist() for name, own in spikes.data_vars.items()}
    listed = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return {"instruments": sorted(rows, key=lambda row: row["receiver"]), "discounted_data": listed}


def is_clearly_off(row: dict[str, Any]) -> bool:
    """Say whether the data show that an unknown is not 0."""
    return bool(abs(row["mean"]) > _STANDS_OUT * row["sd"])


def instrument_cells(row: dict[str, Any]) -> tuple[str, ...]:
    """Give one unknown's receiver, name, posterior and prior as text, with a remark if it is clearly not 0."""
    _, factor, unit = SHOWN[row["key"]]
    mean, spread = factor * row["mean"], factor * row["sd"]
    decimals, unit = (
        int(np.clip(1 - np.floor(np.log10(spread + 1e-12) + 0.5), 0, 6)),
        unit if unit == "°" else f" {unit}",
    )
    prior = "any" if row["prior_sd"] is None else f"± {factor * row['prior_sd']:g}{unit}"
    remark = "clearly off" * (is_clearly_off(row) and row["prior_sd"] is not None)
    return row["receiver"], row["unknown"], f"{mean:+z.{decimals}f}{unit} ± {spread:.{decimals}f}{unit}", prior, remark


def discounted_cells(row: dict[str, Any]) -> tuple[str, ...]:
    """Give one discounted datum's place, receiver, component, frequency, offset and weight as text."""
    figures = f"{row['frequency']:g} Hz", f"{row['offset']:,.0f} m", f"{row['weight']:.2g}"
    return f"{row['file']}, row {row['row']}", row["site"], row["component"], *figures


INSTRUMENT_HEADINGS = "Receiver", "Error", "Posterior", "Prior", ""
DISCOUNTED_HEADINGS = "Discounted datum", "Receiver", "Component", "Frequency", "Offset", "Weight"


def instrument_text(summary: dict[str, Any]) -> list[str]:
    """Lay both lists out as text."""
    lines = []
    for name, headings, cells in (
        ("instruments", INSTRUMENT_HEADINGS, instrument_cells),
        ("discounted_data", DISCOUNTED_HEADINGS, discounted_cells),
    ):
        if rows := summary.get(name):
            table = [headings, *map(cells, rows[:_MOST_ROWS])]
            widths = [max(map(len, column)) for column in zip(*table, strict=True)]
            lines += ["", *("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)]
            lines += [f"… and {len(rows) - _MOST_ROWS:,} more, which --json lists"] * (len(rows) > _MOST_ROWS)
    return lines
