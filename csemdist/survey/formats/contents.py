"""What a data file holds."""

from typing import Any

import numpy as np

from csemdist.survey.formats.data_file import DataFile
from csemdist.survey.geometry import COMPONENTS


def contents_of(file: DataFile) -> dict[str, Any]:
    """Give what `csemdist inspect --json` prints."""
    sounding, survey = file.sounding, file.sounding.survey
    present, depths = ~np.isnan(sounding.observed), survey.rx[np.isfinite(survey.rx[:, 2]), 2]
    names = list(dict.fromkeys(survey.site.tolist()))
    return {
        "format": file.format,
        "data": int(np.sum(present & sounding.is_whole)),
        "one_part_data": int(np.sum(present & ~sounding.is_whole)),
        "missing": int(np.sum(~present)),
        "without_error": int(np.sum(present & ~(sounding.error > 0))),
        "frequencies": np.unique(survey.frequency).tolist(),
        "components": [COMPONENTS[code] for code in np.unique(survey.component)],
        "sites": len(names),
        "site_names": names,
        "offsets": [float(survey.offset.min()), float(survey.offset.max())],
        "receiver_depths": [float(depths.min()), float(depths.max())] if len(depths) else None,
        "phase": file.phase,
        "notes": list(sounding.notes),
    }


def contents_text(contents: dict[str, Any]) -> str:
    """Lay that out as text."""

    def listed(items: list[Any], most: int = 30) -> str:
        return ", ".join(f"{item:g}" if isinstance(item, float) else item for item in items[:most]) + ", …" * (
            len(items) > most
        )

    others = {"one_part_data": "of one part only", "missing": "rows with no value", "without_error": "with no error"}
    counts = [f"{contents['data']:,} complex values"]
    counts += [f"{contents[key]:,} {words}" for key, words in others.items() if contents[key]]
    depths = contents["receiver_depths"]
    rows = {
        "Format": contents["format"],
        "Data": "; ".join(counts),
        "Frequencies (Hz)": listed(contents["frequencies"]),
        "Components": listed(contents["components"]),
        "Sites": f"{contents['sites']:,}: {listed(contents['site_names'])}",
        "Offsets (m)": "{:,.0f} to {:,.0f}".format(*contents["offsets"]),
        "Receiver depths (m)": "{:,.6g} to {:,.6g}".format(*depths) if depths else "not given",
        "Phase taken as": contents["phase"],
    }
    return "\n".join(
        [*(f"{name:21}{value}" for name, value in rows.items()), *(f"Note: {note}" for note in contents["notes"])]
    )
