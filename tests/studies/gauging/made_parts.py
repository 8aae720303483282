"""Synthetic parts made to a CAD model: to the middle of their sizes, and with one feature moved, tilted or resized."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from scans.synthetic.cad import scan_solid
from virtualgauge.drawing.callouts import Callout
from virtualgauge.drawing.frames import Family
from virtualgauge.features.nominal import nominal_surface

NOISE = 0.003  # mm


class Fault(NamedTuple):
    """A change to some `faces` that takes `check` out of tolerance by construction, as `scan_solid` takes it."""

    how: str
    check: str
    faces: frozenset
    moved: dict
    offset: dict


def body_faces(feature, solid):
    """The faces of the solid that a feature lies on. A limited area may be a face of its own, outside the solid."""
    under = solid.surface().nearest(solid.surface(feature.faces).samples(50)[0]).face
    is_loose = any(face not in solid.index_of for face in feature.faces)
    return {solid.faces[index].entity for index in under} if is_loose else set(feature.faces or solid.index_of)


def to_middle_of_sizes(drawing, solid):
    """The material to add to each face, so that sizes and unequal profiles lie in the middle, as a shop aims for."""
    offsets = {}
    for check in (check for check in drawing.checks if check.offset):
        for name in check.features:
            offsets |= dict.fromkeys(body_faces(drawing.by_name[name], solid), check.offset)
    for feature in drawing.features:
        if feature.size and feature.size.has_limits:
            middle = nominal_surface(feature).resized(feature.size.middle / 2)
            distances = middle.distances(solid.surface(feature.faces).samples(200)[0])
            outside = distances.max() if feature.is_width else np.median(distances)
            offsets |= dict.fromkeys(body_faces(feature, solid), -outside if feature.is_external else outside)
    return offsets


def faults(drawing, solid):
    """Every fault that can be built for a check whose datums hold its feature, or for a size."""
    for check in drawing.checks:
        feature = drawing.by_name[check.features[-1]]
        faces, traits = frozenset(body_faces(feature, solid)), feature.traits
        datums = {face for name in check.datum_features for face in body_faces(drawing.by_name[name], solid)}
        if faces & datums or any(datum.modifier for datum in check.datums) or check.refines:
            continue
        bonus = feature.size.upper - feature.size.lower if check.modifier and feature.size else 0.0
        zone = check.tolerances[-1] + bonus + 2 * abs(check.offset)
        points, normals = solid.surface(feature.faces).samples(200)
        across = (
            normals[0] if not check.zone or not check.zone.normals or not traits.has_axis else check.zone.normals[0]
        )
        if check.family in (Family.LOCATION, Family.PROFILE) and len(check.datums) == 3:
            yield Fault("moved", check.name, faces, dict.fromkeys(faces, _motion(0.7 * zone * np.array(across))), {})
        elif check.family is Family.ORIENTATION and traits.has_direction:
            primary = drawing.by_name[check.datum_features[0]].axis
            lever = _lever(feature, primary, points)
            hinge = np.cross(lever, across)
            turn = 1.5 * zone / np.ptp(points @ lever) * hinge / np.linalg.norm(hinge)
            yield Fault("tilted", check.name, faces, dict.fromkeys(faces, _motion(0, turn, points.mean(axis=0))), {})
    for feature in drawing.features:
        if feature.size and feature.size.has_limits:
            faces, band = frozenset(body_faces(feature, solid)), feature.size.upper - feature.size.lower
            yield Fault("resized", f"{feature.name} size", faces, {}, dict.fromkeys(faces, -0.35 * band - 0.01))


def may_change(drawing, solid, faces):
    """The checks that rest on any of these faces, or must be met together with one that does."""
    touched = {feature.name for feature in drawing.features if faces & body_faces(feature, solid)}
    resting = [check for check in drawing.checks if touched & set(check.involved)]
    partners = [other.check for check in resting for other in Callout(drawing, check, check.features).partners]
    return {check.name for check in resting + partners} | {f"{name} size" for name in touched}


def raw_scan(drawing, solid, count, fault=None, seed=0, noise=NOISE):
    """Points in any pose, and the face that each lies on."""
    offset = to_middle_of_sizes(drawing, solid)
    for face, material in fault.offset.items() if fault else ():
        offset[face] = offset.get(face, 0.0) + material
    return scan_solid(solid, count, noise=noise, pose="any", moved=fault and fault.moved, offset=offset, seed=seed)


def labelled(drawing, solid, count, fault=None, seed=0):
    """An exact scan with the points of each feature under its name."""
    points, entities = raw_scan(drawing, solid, count, fault, seed, noise=0.0)
    drawn = scan_solid(solid, count, seed=seed)[0]
    scan = {}
    for feature in drawing.features:
        rows = np.flatnonzero(np.isin(entities, list(body_faces(feature, solid))))
        scan[feature.name] = points[rows[np.abs(solid.surface(feature.faces).nearest(drawn[rows]).distance) < 0.01]]
    return scan


def write_ply(path, points):
    header = ["ply", "format binary_little_endian 1.0", f"element vertex {len(points)}"]
    header += [*(f"property float {axis}" for axis in "xyz"), "end_header", ""]
    path.write_bytes("\n".join(header).encode() + points.astype("<f4").tobytes())
    return path


def _lever(feature, primary, points):
    """The direction along a feature in which a tilt shows against its primary datum."""
    if feature.traits.has_axis:
        return feature.axis
    along = primary - (primary @ feature.axis) * feature.axis
    return (
        along / np.linalg.norm(along) if np.linalg.norm(along) > 0.1 else np.linalg.svd(points - points.mean(0))[2][0]
    )


def _motion(shift, turn=(0, 0, 0), about=(0, 0, 0)):
    motion = np.eye(4)
    motion[:3, :3] = Rotation.from_rotvec(turn).as_matrix()
    motion[:3, 3] = about - motion[:3, :3] @ about + shift
    return motion
