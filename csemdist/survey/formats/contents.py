"""What a data file holds."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from csemdist.errors import InputError, listed
from csemdist.survey.formats.data_file import DataFile
from csemdist.survey.formats.reading import in_lead, joined
from csemdist.survey.geometry import COMPONENTS, EVERY_COMPONENT
from csemdist.survey.sounding import Sounding


def contents_of(files: Sequence[DataFile]) -> dict[str, Any]:
    """Give what `csemdist inspect --json` prints. Its figures are the CSEM data's if there are any; `mt` has MT's."""
    with_csem = [file for file in files if len(file.sounding)]
    sounding = joined([file.sounding for file in with_csem or files[:1]])
    each_mt = [mt_in(file) for file in files]
    mt = Sounding.joined(each_mt, each_mt[0].survey.origin)
    notes = [*sounding.notes, *mt.notes]
    for file in with_csem:
        if file.mt:
            origin = file.sounding.survey.origin
            notes.append(f"{origin}: a job uses its {file.mt.count} MT rows only if it has an [mt] table.")
    contents: dict[str, Any] = {"format": listed(dict.fromkeys(file.format for file in files))}
    contents |= _figures(sounding if with_csem else mt)
    contents |= {"phase": listed(dict.fromkeys(file.phase for file in with_csem)) or "lead", "notes": notes}
    if len(files) > 1:
        contents["files"] = len(files)
    if len(mt):
        contents["mt"] = {key: figure for key, figure in _figures(mt).items() if key != "offsets"}
        if len(files) == 1 and files[0].mt and (tensors := files[0].mt.tensors):
            contents["mt"] |= {"latitude": tensors.latitude, "longitude": tensors.longitude}
    return contents


def whole_of(files: Sequence[DataFile], phase: str | None = None) -> Sounding:
    """Give all the files' data in exp(+iωt), with those of MT last."""
    csem = joined([in_lead(file, phase) for file in files if len(file.sounding)] or [files[0].sounding])
    return csem.followed_by(Sounding.joined([mt_in(file) for file in files], csem.survey.origin))


def mt_in(file: DataFile) -> Sounding:
    """Give a file's MT data. A fault in them is only noted if it has CSEM data too."""
    none = Sounding.empty(file.sounding.survey.origin)
    try:
        mt = file.mt.read() if file.mt else none
    except InputError as error:
        if not len(file.sounding):
            raise
        return replace(none, notes=(f"The MT rows cannot be read. {error}",))
    if not len(mt) and not len(file.sounding):
        raise InputError(f"{mt.notes[0]} No others are left. Give Zxy, Zyx or CSEM data.")
    return mt


def _figures(sounding: Sounding) -> dict[str, Any]:
    survey, present = sounding.survey, ~np.isnan(sounding.observed)
    names, depths = list(dict.fromkeys(survey.site.tolist())), survey.rx[np.isfinite(survey.rx[:, 2]), 2]
    return {
        "data": int(np.sum(present & sounding.is_whole)),
        "one_part_data": int(np.sum(present & ~sounding.is_whole)),
        "missing": int(np.sum(~present)),
        "without_error": int(np.sum(present & ~(sounding.error > 0))),
        "frequencies": np.unique(survey.frequency).tolist(),
        "components": [EVERY_COMPONENT[code] for code in np.unique(survey.component)],
        "sites": len(names),
        "site_names": names,
        "offsets": [float(survey.offset.min()), float(survey.offset.max())],
        "receiver_depths": [float(depths.min()), float(depths.max())] if len(depths) else None,
    }


def contents_text(contents: dict[str, Any]) -> str:
    """Lay that out as text."""
    rows, mt = {"Format": contents["format"]}, contents.get("mt")
    if "files" in contents:
        rows["Files"] = f"{contents['files']:,}"
    if contents["components"][0] in COMPONENTS:
        rows |= {
            "Data": _counts(contents),
            "Frequencies (Hz)": _listed(contents["frequencies"]),
            "Components": _listed(contents["components"]),
            "Sites": f"{contents['sites']:,}: {_listed(contents['site_names'])}",
            "Offsets (m)": "{:,.0f} to {:,.0f}".format(*contents["offsets"]),
            "Receiver depths (m)": _depths(contents),
            "Phase taken as": contents["phase"],
        }
    if mt:
        frequencies = mt["frequencies"]
        rows |= {
            "MT data": _counts(mt),
            "MT periods (s)": f"{len(frequencies)}, from {1 / frequencies[-1]:.4g} to {1 / frequencies[0]:,.6g}",
            "MT components": _listed(mt["components"]),
            "MT sites": f"{mt['sites']:,}: {_listed(mt['site_names'])}",
            "MT depths (m)": _depths(mt),
        }
        rows |= {"Latitude, longitude": "{latitude:.5f}°, {longitude:.5f}°".format(**mt)} if "latitude" in mt else {}
    return "\n".join(
        [*(f"{name:21}{value}" for name, value in rows.items()), *(f"Note: {note}" for note in contents["notes"])]
    )


def _listed(items: list[Any], most: int = 30) -> str:
    return listed((f"{item:g}" if isinstance(item, float) else item for item in items), most)


def _counts(figures: dict[str, Any]) -> str:
    others = {"one_part_data": "of one part only", "missing": "rows with no value", "without_error": "with no error"}
    counts = [f"{figures[key]:,} {words}" for key, words in others.items() if figures[key]]
    return "; ".join([f"{figures['data']:,} complex values", *counts])


def _depths(figures: dict[str, Any]) -> str:
    return "{:,.6g} to {:,.6g}".format(*figures["receiver_depths"]) if figures["receiver_depths"] else "not given"
