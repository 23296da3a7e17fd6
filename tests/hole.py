"""One deviated well in closed form, and its tables written from templates."""

import numpy as np
from files import las

import immi_dask as immi
from immi_dask._wells.prepare import prepare_well

FOOT, KB, HEAD = 0.3048, 30.0, (431200.0, 6204500.0)
KICK_OFF, HELD, AZIMUTH, INCLINATION = 400.0, 1300.0, 60.0, 50.0
LOGGED, LEVELS, STATIONS = np.arange(600, 2000.1, 5), np.arange(500, 2000.1, 150), np.arange(0, 2000.1, 50)
TOPS = {"Top Chalk": 700.5, "Unit 2": 1250.25, "Base Sand B": 1800.75}


def at(md, inclination=INCLINATION):
    """Everything that a table may say of these measured depths. The hole is vertical, then an arc, then straight."""
    md, radius = np.asarray(md, float), (HELD - KICK_OFF) / np.radians(inclination)
    dip, beyond = np.clip(md - KICK_OFF, 0, HELD - KICK_OFF) / radius, np.maximum(md - HELD, 0)
    tvd = np.minimum(md, KICK_OFF) + radius * np.sin(dip) + beyond * np.cos(dip)
    aside, ss = radius * (1 - np.cos(dip)) + beyond * np.sin(dip), tvd - KB
    dx, dy = aside * np.sin(np.radians(AZIMUTH)), aside * np.cos(np.radians(AZIMUTH))
    lengths = {"md": md, "mdss": md - KB, "tvd": tvd, "ss": ss, "z": -ss, "dx": dx, "dy": dy}
    lengths |= {"x": HEAD[0] + dx, "y": HEAD[1] + dy, "v": 1800 + 0.8 * ss}
    twt = 2 / 0.8 * np.log(lengths["v"] / 1800)
    times = {"twt": twt, "owt": twt / 2, "up": -twt}
    return {
        **lengths,
        **{f"{name}_ft": values / FOOT for name, values in lengths.items()},
        **times,
        **{f"{name}_ms": 1000 * values for name, values in times.items()},
        "inc": np.degrees(dip),
        "azi": AZIMUTH + 0 * md,
        "n": np.arange(1, len(md) + 1),
    }


def rows(row, columns):
    """A line for each entry of `columns`, by the template `row`."""

    def cell(value):
        return f"{value:.4f}" if isinstance(value, float) else str(value)

    cells = zip(*(map(cell, values) for values in columns.values()), strict=True)
    return [row.format(**dict(zip(columns, entry, strict=True))) for entry in cells]


def table(path, head, row, columns, tail=""):
    path.write_text("\n".join([*filter(None, [head]), *rows(row, columns), tail]), encoding="utf-8")
    return path


def log(folder, index="DEPT.M", depth="md", **options):
    along = at(LOGGED)
    return las(folder / "well.las", {index: along[depth], "DT.US/M": 1e6 / along["v"]}, **options)


def survey(folder):
    return table(folder / "survey.txt", "MD INC AZI", "{md} {inc} {azi}", at(STATIONS))


def prepared(folder, path=None, **settings):
    """The well as an inversion gets it."""
    settings = {"kb": KB, **settings}
    if "deviation" not in settings:
        settings["deviation"] = survey(folder)
    return prepare_well(immi.read_well(path or log(folder), **settings), 0, "W-1")
