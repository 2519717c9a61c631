"""A survey line, inverted for one layered earth at each site, side of a site, shot or midpoint."""

from typing import Any

DESCRIPTION = 'a line, from a job with [data] separate = "sites"'


def advice(tree: Any) -> str:
    """Say what to do after asking this run a question that is for another kind."""
    return f"Ask one of its sites, as in STORE/sites/{next(iter(tree.sites.children))}."
