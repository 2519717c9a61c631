"""Coverage-guided fuzzing of one parser: any input must give data or an InputError.

pip install atheris
python tests/fuzz.py {csv,xlsx,emdata,emgs,edi,csemx,job,las,poly,resistivity,polygons,surface} -max_total_time=600
"""

import contextlib
import sys
import tempfile
import warnings
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["csemdist", "tomllib"]):
    import mt_specimens
    import section_models  # These import the package, which is instrumented only on its first import.
    import specimens

    from csemdist import InputError, Job
    from csemdist.modelling.data_file import read_survey
    from csemdist.modelling.section_files import SectionFiles
    from csemdist.survey.formats.bathymetry import read_bathymetry, read_horizon
    from csemdist.survey.formats.contents import contents_of
    from csemdist.survey.formats.reading import parse
    from csemdist.survey.formats.well_log import read_log
    from csemdist.survey.line import Line


def main(kind, folder):
    model, layers = section_models.write_mare2dem(folder), section_models.write(folder, "layers", section_models.DEEP)
    survey = read_survey(section_models.write_survey(folder, [1000, 3000]))[0]
    sections = {
        "poly": (folder / "line.poly", SectionFiles(model)),
        "resistivity": (model, SectionFiles(model)),
        "polygons": (folder / "bodies", SectionFiles(layers, folder / "bodies")),
    }

    def attempt(content):
        with contextlib.suppress(InputError):
            if kind in sections:
                sections[kind][0].write_bytes(content)
                sections[kind][1].read(survey)
            elif kind == "surface":
                (folder / "input").write_bytes(content)
                read_bathymetry(folder / "input", survey, None, scarps=True).surface.depth(survey.rx)
                read_horizon(folder / "input", survey.rx, Line((0.0, 0.0), 90.0), survey, None).depth(survey.rx)
            elif kind in ("job", "las"):
                (folder / "input").write_bytes(content)
                (Job.load if kind == "job" else read_log)(folder / "input")
            elif kind == "csemx":  # A change within an archive would only break its checksum.
                parts = zip(mt_specimens.csemx_files(), content.split(b"\f"), strict=False)
                contents_of([parse(mt_specimens.write_csemx(folder / "input", dict(parts)).read_bytes(), "input")])
            else:
                contents_of([parse(content, "input")])

    texts = {
        "csv": [
            specimens.csv(polar=True),
            specimens.csv().replace(",", ";").replace(".", ","),
            "freq offset[km] re im\n1 2 3d-9 4\n",
            "frequency,component,rx_x,rx_y,rx_z,real,imag,error,phase_error\n1,Zxy,0,0,9,1e-3,1e-3,1e-4,2\n",
        ],
        "emdata": [
            *(specimens.emdata(version, (23, 24, 3)) for version in ("1.0", "1.2", "2.0", "2.3")),
            mt_specimens.joint_emdata(mt_specimens.mt_lines((123, 104, 105, 115, 133))) + "UTM: 31 N 6e6 5e5 20\n",
            mt_specimens.occam_mt(),
        ],
        "edi": [mt_specimens.edi(), mt_specimens.edi().replace(">ZXYR", ">RHOXY").replace(">ZYXR", ">PHSXY")],
        "csemx": ["\f".join(mt_specimens.csemx_files().values())],
        "job": [
            specimens.JOB + "[[model.zones]]\ntop = 900\nresistivity = 2\n[sample]\ndraws = 5\n[anneal]\ncycles = 2\n",
            specimens.JOB + '[mt]\nmodes = "te"\nperiods = [1, 9]\n[errors]\nstatic_shift = 0.1\n',
        ],
        "poly": [section_models.POLY],
        "resistivity": [section_models.resistivity_text()],
        "polygons": [section_models.RESERVOIR],
        "surface": ["distance,depth\n0,1000\n900,1020\n", "0 0 1000\n50 900 1020\n-70 400 990\n", "y;z\n1;2,5\n3;4\n"],
        "las": [
            "~V\nVERS. 2.0 :\n~W\nEKB.M 9 :\n~C\nDEPT.M :\nRT.OHMM :\n~A\n1 2\n3 4\n",
            "top,resistivity\n0,0.3\n500,2\n",
        ],
    }
    seeds = [text.encode() for text in texts.get(kind, [])] + [specimens.every_format().get(kind, b"")]
    (folder / "corpus").mkdir()
    for index, seed in enumerate(seeds):
        (folder / "corpus" / str(index)).write_bytes(seed)
    warnings.simplefilter("ignore")
    atheris.Setup([sys.argv[0], str(folder / "corpus"), "-timeout=20", *sys.argv[2:]], attempt)
    atheris.Fuzz()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(sys.argv[1], Path(name))
