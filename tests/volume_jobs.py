"""Small 3D jobs."""

import numpy as np

import csemdist
from csemdist.examples.tables import data_text, survey_table
from csemdist.forward.layered.reference import reference_fields
from csemdist.forward.volume.fields import total_fields
from csemdist.forward.volume.scattering import Body
from csemdist.kinds.volume.contrast_source.problem import ContrastProblem
from csemdist.kinds.volume.linear.problem import LinearProblem
from csemdist.survey.earth import Stack
from csemdist.survey.formats.blocks import Blocks
from csemdist.survey.formats.data_table import survey_of

LAYERS = Stack.of([0, 500], [0.3, 1])
CELL = (250, 250, 100)
JOB = """[data]
file = "data.csv"

[errors]
usual = false

[water]
depth = 500
resistivity = 0.3

[model]
kind = "volume"
x = [-750, 750]
y = [-500, 500]
z = [700, {bottom}]
cell = [250, 250, 100]
background = 1
{tables}
"""


def block(resistivity, x=(-250, 500), y=(-250, 250), z=(700, 800)):
    return Blocks.of([*x, *y, *z, resistivity, resistivity])


def survey(frequencies=(0.5,), sources=(-1500, 1600), shift=0.0):
    frequency, component, source, x, y = np.meshgrid(
        frequencies, ["Ex", "Hy"], sources, np.arange(-900, 901, 300), (-400, 50, 400)
    )
    return survey_table(frequency, component, (source, 0, 470), (x + shift, y, 500))


def write_data(path, table, blocks, noise, seed=1, cell=CELL, as_laid=None):
    """`noise` is a share of the layers' field. `as_laid` is the true geometry, if the table's is wrong."""
    layered = reference_fields(survey_of(table), LAYERS)
    fields = total_fields(survey_of(as_laid or table), Body.of(blocks, LAYERS, cell))
    path.write_text(data_text(table, fields, noise * np.abs(layered), seed))


def write_job(folder, tables, bottom=800):
    (folder / "job.toml").write_text(JOB.format(tables=tables, bottom=bottom))
    return folder / "job.toml"


def problem_of(path, **changes):
    job = csemdist.Job.load(path, **changes)
    return (LinearProblem if job.linear else ContrastProblem).read(job)
