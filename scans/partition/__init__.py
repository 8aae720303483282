"""From one unlabelled cloud or mesh to the points of each feature (PTB guide, section 2.4)."""

from dataclasses import replace

from numpy.typing import ArrayLike

from scans.cad.solid import Solid
from scans.errors import AlignmentError, InputError
from scans.partition.result import Deviations, Partition
from virtualgauge import Drawing, GaugeError

__all__ = ["AlignmentError", "Deviations", "Partition", "partition"]


def partition(
    points: ArrayLike,
    drawing: Drawing,
    *,
    normals: ArrayLike | None = None,
    faces: ArrayLike | None = None,
    cad: Solid | tuple[ArrayLike, ArrayLike | None] | None = None,
    min_coverage: float = 0.5,
) -> Partition:
    """Register a raw scan to a drawing, and segment it into the features. No point is moved, and none is thinned out.

    Args:
        points: (n, 3) in mm, in any pose, with or without the table and fixture. At least 100 must be distinct.
        drawing: the features to find.
        normals: (n, 3) of any length, if the scanner gives them. They need not point outwards.
        faces: (m, 3) indices into `points`, if the scan is a mesh.
        cad: the nominal part, in mm and in the drawing's coordinates; by default the drawing's own. With a `Solid`
            from a STEP file, each point goes to a face, and so to the features on that. The vertices (k, 3) and
            triangles (m, 3) of a mesh settle the pose of a part whose features alone do not.
        min_coverage: the share of a feature, from 0 to 1, that must be seen for a check on it to pass.

    Returns:
        Each feature's points, the pose, and the reasons to doubt any of them.

    Raises:
        AlignmentError: if the scan cannot be registered to the drawing.
        InputError: for arrays of the wrong shape, too few points, or points that are not finite.
        GaugeError: if the drawing has no features, or an invalid one.
    """
    # These load much of SciPy, which a study without raw scans should not wait for.
    from scans.partition.by_faces import partition_by_faces
    from scans.partition.inputs import cad_of, scan_of
    from scans.partition.pipeline import partition_cloud

    if not drawing.features:
        raise GaugeError("The model has no features to find in the scan.")
    problems = [problem for problem in drawing.problems() if problem.table == "features"]
    if problems:
        raise GaugeError("\n".join(f'Feature "{problem.name}": {problem.message}' for problem in problems))
    if not 0 <= min_coverage <= 1:
        raise InputError(f"The least coverage is a share from 0 to 1, not {min_coverage:g}.")

    surfaces = [feature.name for feature in drawing.features if feature.traits.is_free_form]
    if isinstance(drawing.cad, Solid) and (cad is None or (surfaces and not isinstance(cad, Solid))):
        cad = drawing.cad
    if surfaces and not isinstance(cad, Solid):
        raise GaugeError(f'The surface "{surfaces[0]}" cannot be found without the STEP file of its faces.')

    cloud, mesh, place = scan_of(points, normals, faces)
    if isinstance(cad, Solid):
        result = partition_by_faces(cloud, drawing, mesh, cad, min_coverage)
    else:
        result = partition_cloud(cloud, drawing, mesh, None if cad is None else cad_of(*cad), min_coverage)
    return result if place is None else replace(result, labels=result.labels[place])
