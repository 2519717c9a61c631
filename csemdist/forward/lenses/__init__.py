"""Cheap physics for a 3D earth: layers, thin lenses of any outline, and a weak departure from those layers.

The seafloor is made flat, and each instrument keeps its height above it. The fields are then the sum of three parts.

- `direct.py` gives those of the layers alone, which are exact.
- `sheets.py` adds what the lenses scatter. Each is a sheet of vertical current, as in `forward/sheet`.
- `lateral.py` adds the departure from layers to first order, through the fields of both the layers and the lenses.

All sources and sensors are done at once, so the derivatives cost little more than the fields. `band.py` joins the
parts.
"""
