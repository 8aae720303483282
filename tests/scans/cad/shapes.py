"""Small synthetic STEP files, made with OpenCascade. Importing this skips a test module without it."""

import numpy as np
import pytest

pytest.importorskip("OCP.STEPControl")

from OCP.BRepAlgoAPI import BRepAlgoAPI_Cut, BRepAlgoAPI_Fuse
from OCP.BRepBuilderAPI import BRepBuilderAPI_NurbsConvert
from OCP.BRepPrimAPI import (
    BRepPrimAPI_MakeBox,
    BRepPrimAPI_MakeCone,
    BRepPrimAPI_MakeCylinder,
    BRepPrimAPI_MakeSphere,
    BRepPrimAPI_MakeTorus,
)
from OCP.gp import gp_Ax2, gp_Dir, gp_Pnt
from OCP.Message import Message
from OCP.STEPControl import STEPControl_AsIs, STEPControl_Writer

from scans.cad.occt.products import read_products

UP = (0, 0, 1)


def _frame(base, axis):
    return gp_Ax2(gp_Pnt(*base), gp_Dir(*axis))


def box(low, high):
    return BRepPrimAPI_MakeBox(gp_Pnt(*low), gp_Pnt(*high)).Shape()


def cylinder(base, radius, length, axis=UP):
    return BRepPrimAPI_MakeCylinder(_frame(base, axis), radius, length).Shape()


def cone(base, radius, top_radius, length, axis=UP):
    return BRepPrimAPI_MakeCone(_frame(base, axis), radius, top_radius, length).Shape()


def sphere(centre, radius):
    return BRepPrimAPI_MakeSphere(gp_Pnt(*centre), radius).Shape()


def torus(centre, radius, minor_radius, axis=UP):
    return BRepPrimAPI_MakeTorus(_frame(centre, axis), radius, minor_radius).Shape()


def free_form(shape):
    """The same shape with every surface as a NURBS."""
    return BRepBuilderAPI_NurbsConvert(shape, True).Shape()


def built(shape, *, plus=(), minus=()):
    for other in plus:
        shape = BRepAlgoAPI_Fuse(shape, other).Shape()
    for other in minus:
        shape = BRepAlgoAPI_Cut(shape, other).Shape()
    return shape


def write_step(shape, path):
    Message.DefaultMessenger_s().ChangePrinters().Clear()
    writer = STEPControl_Writer()
    writer.Transfer(shape, STEPControl_AsIs)
    writer.Write(str(path))
    return path


def solid_of(shape, folder, name="part"):
    """Read in this process, which saves the start of a child for each shape."""
    return read_products(write_step(shape, folder / f"{name}.stp")).parts[0].solid


def bracket(*, hole=(15, 12), hole_radius=3.0, wall=60.0):
    """A plate of 80 x 50 x 8 with two holes, a boss with a round top, a conical seat, a ring groove and a 1 mm wall."""
    return built(
        box((0, 0, 0), (80, 50, 8)),
        plus=[cylinder((40, 35, 8), 6, 8), sphere((40, 35, 16), 6), box((wall, 5, 8), (wall + 1, 45, 23))],
        minus=[
            cylinder((*hole, 0), hole_radius, 8),
            cylinder((72, 38, 0), 4, 8),
            cone((40, 12, 3), 3, 7, 5),
            torus((15, 35, 8), 7, 2),
        ],
    )


def face_at(solid, point):
    """The entity of the face nearest to a point."""
    return solid.faces[solid.surface().nearest(np.array([point], float)).face[0]].entity
