"""What the two 3D kinds of job, `linear` and `contrast_source`, share. This is not a kind of job itself."""


def advice(tree: object) -> str:
    """Say what to do after asking this run a question that is for another kind."""
    return "Its model is in the group `volume`; see it with `csemdist report`, or write it out with `csemdist export`."
