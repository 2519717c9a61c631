"""A survey line, read and checked. Each site's part of the store is a layered store, and is run as one."""

import numpy as np

from csemdist.errors import InputError, counted
from csemdist.kinds.layered.line.problem import read_line
from csemdist.kinds.layered.submission import FEWER_DRAWS, of_inversion
from csemdist.kinds.layered.tables import LayeredJob
from csemdist.samplers.tuning import PILOTS
from csemdist.scheduling.forecast import Cost, Forecast
from csemdist.scheduling.submission import Submission, check_size

_COLUMNS = ("site", "site_name", "side", "refusal", "x", "y", "distance", "seafloor")  # The first four are text.


def pack(job: LayeredJob, attributes: dict[str, str]) -> Submission:
    """Read and check the job's files, and design its store."""
    (sites, notes), rows, parts, size = read_line(job), [], {}, 0
    for site in sites:
        title, seafloor = f"{site.name} {site.side}".strip(), site.inversion.water.depth if site.inversion else np.nan
        rows.append((site.key, site.name, site.side, site.refusal, *site.position, seafloor))
        notes += tuple(site.inversion.notes) if site.inversion else (f"site {title} is left out. {site.refusal}",)
        if site.inversion:
            of_site = attributes | {"name": f"{attributes['name']}, {title}", "site": site.key}
            part = parts[f"sites/{site.key}"] = of_inversion(site.inversion, of_site)
            check_size(job, size := size + part.size, *FEWER_DRAWS)
    if not parts:
        raise InputError(f"No site can be inverted. At {rows[0][1]}: {rows[0][3]}")
    notes, count = tuple(dict.fromkeys(notes)), len(parts)
    table = {
        name: (("site",), np.array(column, object if index < 4 else float))
        for index, (name, column) in enumerate(zip(_COLUMNS, zip(*rows, strict=True), strict=True))
    }
    design = {
        "layout": {"parts": list(parts)},
        "constant": {"line": table},
        "parts": {path: part.design for path, part in parts.items()},
        "attributes": attributes | {"notes": "\n".join(notes)},
    }
    each = [part.forecast for part in parts.values()]
    first, capped = Cost.side_by_side([own.first for own in each]), Cost.side_by_side([own.capped for own in each])
    forecast = Forecast(first, capped, each[0].draws, max(own.caveat for own in each))
    data, tasks = sum(part.data for part in parts.values()), max(job.chains * count, PILOTS)
    return Submission(design, notes, counted(count, "earth"), data, forecast, size, tasks)
