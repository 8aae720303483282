"""`import` on synthetic STEP and QIF files, whose features and tolerances are known from how they are made."""

import shutil
from importlib.resources import files

import numpy as np
import pytest

from scans import InputError
from scans.cad import step
from scans.part21.entities import Word
from scans.part21.reading import read_exchange
from scans.part21.writing import record
from studies import api
from studies.examples import mount
from studies.model import read_model
from tests.scans.cad.shapes import box, bracket, built, cone, cylinder, face_at, write_step

MOUNT = files("studies.examples") / "mount.stp"


def by_name(data, table="checks"):
    return {row["name"]: row for row in data[table]}


@pytest.mark.parametrize("suffix", [".toml", ".xlsx"])
def test_the_example_gives_what_it_was_made_of(stackgauge, tmp_path, suffix):
    source, target = shutil.copy(MOUNT, tmp_path), tmp_path / "models" / f"mount{suffix}"
    data = stackgauge("import", source, "-o", target, "--json").json
    assert (data["units"], data["not_converted"]) == ("mm", [])
    assert [(c["kind"], c["tolerance"], c["modifier"], c["datums"]) for c in data["checks"]] == [
        ("flatness", 0.05, "", []),
        ("perpendicularity", 0.1, "", ["A"]),
        ("perpendicularity", 0.1, "", ["A", "B"]),
        ("position", 0.2, "", ["A", "B", "C"]),
        ("position", 0.3, "M", ["A", "B", "C"]),
        ("profile", 0.4, "", ["A", "B", "C"]),
    ]
    model = read_model(target)
    drawing = model.drawing()
    assert model.cad.samefile(source) and drawing.standard == "ASME"
    assert drawing == read_model(source).drawing()
    holes = [drawing.by_name[f"hole 1{letter}"] for letter in "abcd"]
    assert [hole.centre for hole in holes] == [(x, y, 5) for x, y in mount.BOLT_HOLES]
    assert {(hole.size.lower, round(hole.size.upper, 9), hole.length) for hole in holes} == {(6.6, 6.8, 10)}
    assert drawing.by_name["A"].direction == (0, 0, -1) and drawing.by_name["tab 1"].size.upper == 10.1


def test_the_stored_example_is_what_its_script_makes(tmp_path):
    mount.write_mount(tmp_path / "mount.stp")
    assert read_model(tmp_path / "mount.stp").drawing() == read_model(MOUNT).drawing()


@pytest.fixture(scope="module")
def block(tmp_path_factory):
    """60 x 40 x 10 with a blind hole, a through hole and a round-ended slot, and a writer of its tolerances."""
    slot = built(box((25, 27, 0), (45, 33, 10)), plus=[cylinder((x, 30, 0), 3, 10) for x in (25, 45)])
    holes = [cylinder((10, 10, 4), 4, 6), cylinder((50, 10, 0), 2.5, 10)]
    path = tmp_path_factory.mktemp("block") / "block.stp"
    mount.write_shapes(
        path, [("block", mount.fused(built(box((0, 0, 0), (60, 40, 10)), minus=[slot, *holes])), (0, 0, 0))]
    )
    solid, pmi = step.read_solid(path), mount.PmiWriter(read_exchange(path))

    def at(*points):
        return [face_at(solid, point) for point in points]

    bottom, top, front, left = at((30, 5, 0)), at((30, 5, 10)), at((30, 0, 5)), at((0, 20, 5))
    blind, through = at((14, 10, 8)), at((52.5, 10, 5))
    walls, ends = at((35, 27, 5), (35, 33, 5)), at((22, 30.1, 5), (48, 30.1, 5))
    for letter, faces in (("A", bottom), ("B", front), ("C", left), ("D", through)):
        pmi.datum(letter, faces)
    targets = pmi.datum("E")
    for number, place in enumerate([(5, 35, 10), (55, 35, 10), (30, 5, 10)], start=1):
        target = pmi.add("PLACED_DATUM_TARGET_FEATURE", "", "point", pmi.shape, True, str(number))
        pmi.add("SHAPE_ASPECT_RELATIONSHIP", "", "", target, targets)
        axes = pmi.placement(place, (1, 0, 0), (0, 1, 0))
        parameters = pmi.add("SHAPE_REPRESENTATION_WITH_PARAMETERS", "", [axes], pmi.body_context)
        pmi.add("SHAPE_DEFINITION_REPRESENTATION", pmi.add("PROPERTY_DEFINITION", "", "", target), parameters)
    pmi.size("diameter", blind, 8, 0.1, 0)
    pmi.size("diameter", through, 7, 0, 0.1)
    pmi.size("thickness", blind, 6, -0.2, 0.2)
    pmi.distance(ends[:1], ends[1:], 26, -0.3, 0.3)
    pmi.distance(blind, through, 40, -0.15, 0.15)
    upper = pmi.frame("POSITION", 0.5, blind + through, "A|B|C", [mount.AT_MMC], is_round=True)
    lower = pmi.frame("POSITION", 0.1, blind + through, "A", [mount.AT_MMC], is_round=True)
    pmi.add("GEOMETRIC_TOLERANCE_RELATIONSHIP", "composite", "", lower, upper)
    pmi.frame("POSITION", 0.25, walls, "A|D(M)|B", [mount.AT_MMC, "SEPARATE_REQUIREMENT"])
    pmi.frame("POSITION", 0.35, blind, "A|C")
    projected = pmi.frame("PERPENDICULARITY", 0.08, blind, "A")
    zone = pmi.add(
        "TOLERANCE_ZONE", "", "", pmi.shape, False, [projected], pmi.add("TOLERANCE_ZONE_FORM", "within a cylinder")
    )
    pmi.add("PROJECTED_ZONE_DEFINITION", zone, [], pmi.aspect(top), pmi.length(12))
    unequal = record("UNEQUALLY_DISPOSED_GEOMETRIC_TOLERANCE", pmi.length(0.3))
    pmi.frame("SURFACE_PROFILE", 0.4, top, "A", more=[unequal])
    area = record("GEOMETRIC_TOLERANCE_WITH_DEFINED_AREA_UNIT", Word("SQUARE"), None)
    pmi.frame("FLATNESS", 0.02, top, more=[record("GEOMETRIC_TOLERANCE_WITH_DEFINED_UNIT", pmi.length(25)), area])
    pmi.frame("PARALLELISM", 0.07, bottom, "E", ["TANGENT_PLANE", "FREE_STATE"])
    pmi.frame("FLATNESS", 0.03, front, modifiers=["NOT_CONVEX"])
    pmi.frame("PARALLELISM", 0.09, left, "A")
    pmi.frame("SURFACE_PROFILE", 1.5, [], "A|B|C")
    millimetre = pmi.add("LENGTH_MEASURE_WITH_UNIT", record("LENGTH_MEASURE", 25.4), pmi.unit)
    pmi.unit = pmi.add_complex(record("CONVERSION_BASED_UNIT", "INCH", millimetre), record("LENGTH_UNIT"))
    pmi.frame("CYLINDRICITY", 0.002, blind)
    pmi.frame("ROUNDNESS", 0.2, through)
    pmi.note("PER ASME Y14.5")
    path.write_text(pmi.added_to(path.read_text()))
    return path


def test_each_kind_of_callout_is_converted(block):
    drawing = read_model(block).drawing()
    checks, features = {check.name: check for check in drawing.checks}, drawing.by_name
    assert (features["hole 1"].size.lower, features["hole 1"].size.upper) == (8, 8.1)
    assert checks["position of D and hole 1 refined"].refines == "position of D and hole 1"
    assert checks["position of D and hole 1 refined"].tolerance == 0.1
    slot = checks["position of slot 2"]
    assert ([str(datum) for datum in slot.datums], slot.simultaneous) == (["A", "D(M)", "B"], "SEP REQT")
    assert (features["slot 2"].size.nominal, features["slot 2"].centre) == (6, (35, 30, 5))
    assert (features["slot 1"].size.upper, features["slot 1"].direction) == (26.3, (1, 0, 0))
    assert checks["position of hole 1 (held in all directions)"].zone is None
    assert checks["perpendicularity of hole 1"].zone.projection == 12
    assert checks["profile of plane 1"].offset == pytest.approx(0.1)
    assert checks["flatness of plane 1"].zone.per == (25, 25)
    assert checks["cylindricity of hole 1"].tolerance == pytest.approx(0.0508)
    assert checks["distance of hole 1 and D"].tolerance.upper == 40.15
    [depth] = [check for check in drawing.checks if check.kind == "distance" and check.tolerance.lower == 5.8]
    assert {features[name].centre[2] for name in depth.features} == {4, 10}
    resting = checks["parallelism of A"]
    assert resting.zone.tangent and resting.free_state and resting.datum_features == ("E1", "E2", "E3")
    assert (features["E3"].centre, features["E3"].direction) == ((30, 5, 10), (0, 0, 1))


def test_a_general_profile_takes_the_faces_that_nothing_else_locates(block):
    solid, others = step.read_solid(block), read_model(block).drawing().by_name["other faces"]
    assert set(others.faces) == {face_at(solid, point) for point in [(30, 0, 5), (0, 20, 5), (60, 20, 5), (30, 40, 5)]}


def test_what_cannot_be_converted_is_listed_and_survives_conversion(block, stackgauge, tmp_path):
    entries = stackgauge("import", block, "-o", tmp_path / "m.toml", "--json").json["not_converted"]
    reasons = {entry["what"]: entry["reason"] for entry in entries}
    assert reasons.keys() == {"flatness", "diameter 7 0 to 0.1", "parallelism 0.09 A", "the value of roundness 5.08"}
    assert "not convex" in reasons["flatness"] and "another size" in reasons["diameter 7 0 to 0.1"]
    assert "not drawn parallel" in reasons["parallelism 0.09 A"]
    assert "0.2 millimetres may be meant" in reasons["the value of roundness 5.08"]
    assert stackgauge("convert", tmp_path / "m.toml", tmp_path / "deep/m.xlsx").status == 0
    copy = read_model(tmp_path / "deep/m.xlsx")
    assert {entry.what: entry.reason for entry in copy.not_converted} == reasons and copy.cad.samefile(block)
    blocks = (tmp_path / "m.toml").read_text("utf-8").split("\n\n")
    (tmp_path / "m.toml").write_text("\n\n".join(text for text in blocks if "not convex" not in text), "utf-8")
    assert len(api.import_cad(block, tmp_path / "m.toml").data["not_converted"]) == 3


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    shape = built(bracket(), minus=[cylinder((25, 12, 0), 3, 8), box((0, 22, 5), (30, 26, 8))])
    return write_step(shape, tmp_path_factory.mktemp("plain") / "bracket.stp")


def test_features_are_recognised_without_tolerances(plain):
    data = api.import_cad(plain).data
    found = {name: (row["size"], *row["centre"]) for name, row in by_name(data, "features").items() if row["size"]}
    assert found == {
        "hole 1": (8, 72, 38, 4),
        "hole 2a": (6, 15, 12, 4),
        "hole 2b": (6, 25, 12, 4),
        "shaft 1": (12, 40, 35, 12),
        "slot 1": (4, 15, 24, 6.5),
        "tab 1": (1, 60.5, 25, 15.5),
        "cone 1": (10, 40, 12, 5.5),
        "sphere 1": (12, 40, 35, 16),
    }
    assert data["patterns"] == [{"part": None, "features": ["hole 2a", "hole 2b"]}]
    covered = {face for feature in data["features"] for face in feature["faces"]}
    assert covered == set(step.read_solid(plain).index_of)


def test_split_faces_are_merged(tmp_path):
    halves = [built(box((0, 0, z), (20, 20, z + 5)), minus=[cylinder((10, 10, 0), 3, 10)]) for z in (0, 5)]
    path = write_step(built(halves[0], plus=halves[1:]), tmp_path / "split.stp")
    features = api.import_cad(path).data["features"]
    assert len(step.read_solid(path).faces) == 12
    assert [(f["kind"], f["centre"]) for f in features[6:]] == [("hole", [10, 10, 5])]


def test_general_tolerances_cover_the_rest_and_are_remembered(plain, stackgauge, tmp_path):
    target = tmp_path / "m.toml"
    stackgauge("import", plain, "-o", target, "--general-tolerance", "m", "--general-profile", "0.5")
    assert stackgauge("import", plain, "-o", target, "--json").json["changes"] == []
    drawing = read_model(target).drawing()
    assert (drawing.by_name["hole 1"].size.upper, drawing.by_name["hole 2a"].size.upper) == (8.2, 6.1)  # ISO 2768-m
    assert [(check.kind, check.tolerance) for check in drawing.checks] == [("profile", 0.5)]


def test_an_assembly_gives_placements_joints_and_fits(tmp_path):
    mount.write_assembly(tmp_path / "pair.stp")
    result = api.import_cad(tmp_path / "pair.stp", target := tmp_path / "m.toml")
    result.write()
    assert [(part["name"], part["x"], part["z"]) for part in result.data["parts"]] == [
        ("base", 0, 15),
        ("mount 1", 0, 15),
        ("mount 2", 100, 15),
    ]
    joints = [(joint["feature"], joint["on"]) for joint in result.data["joints"] if "mount 2" in joint["feature"]]
    assert joints == [
        ("mount 2.plane 1", "base.plane 2"),
        ("mount 2.hole 1", "base.shaft 1b"),
        ("mount 2.hole 2d", "base.shaft 2b"),
    ]
    assert by_name(result.data, "fits")["base in mount 2"]["pins"] == "base.shaft 1b, base.shaft 2b"
    requirement = '[[requirements]]\nname = "pitch"\nfrom = "mount 1.hole 1"\nto = "mount 2.hole 1"\nmeasure = "x"\n'
    target.write_text(f"{target.read_text('utf-8')}\n{requirement}tolerance = 0.2\n", "utf-8")
    [pitch] = api.analyze(target, samples=500).data["requirements"]
    assert pitch["nominal"] == pytest.approx(100)
    assert pitch["worst_case"]["max"] == pytest.approx(100.1, abs=1e-3)  # each floats by half of 20 - 19.9
    assert api.import_cad(tmp_path / "pair.stp", target).data["changes"] == []


def test_an_imported_seat_tilts_what_stands_on_it(tmp_path):
    mount.write_assembly(tmp_path / "pair.stp")
    api.import_cad(tmp_path / "pair.stp", target := tmp_path / "m.toml").write()
    faces = {(each.part, each.feature.name): each.feature for each in read_model(target).features}
    assert faces["mount 1", "plane 1"].length == 80
    rows = (
        '[[checks]]\npart = "base"\nname = "seat"\nkind = "profile"\nfeatures = "plane 2"\ntolerance = 0.1\n'
        'datums = "plane 1"\n'
        '[[requirements]]\nname = "lean"\nfrom = "base.plane 1"\nto = "mount 1.plane 2"\nmeasure = "ry"\n'
    )
    target.write_text(f"{target.read_text('utf-8')}\n{rows}", "utf-8")
    [lean] = api.analyze(target, samples=500).data["requirements"]
    assert lean["worst_case"]["max"] == pytest.approx(np.degrees(0.1 / 200), rel=1e-3)


QIF = """<QIFDocument xmlns="http://qifstandards.org/xsd/qif3"><FileUnits><PrimaryUnits>
<LinearUnit><UnitName>inch</UnitName><UnitConversion><Factor>0.0254</Factor></UnitConversion></LinearUnit>
<PMILinearUnit><UnitName>mm</UnitName><UnitConversion><Factor>0.001</Factor></UnitConversion></PMILinearUnit>
</PrimaryUnits></FileUnits>
<DatumDefinitions><DatumDefinition id="1"><DatumLabel>A</DatumLabel>
<FeatureNominalIds><Id>11</Id></FeatureNominalIds></DatumDefinition></DatumDefinitions>
<DatumReferenceFrames><DatumReferenceFrame id="2"><Datums><Datum><SimpleDatum><DatumDefinitionId>1</DatumDefinitionId>
</SimpleDatum></Datum></Datums></DatumReferenceFrame></DatumReferenceFrames>
<Features><FeatureDefinitions><CylinderFeatureDefinition id="10"><InternalExternal>INTERNAL</InternalExternal>
<Diameter>0.5</Diameter><Length>1</Length></CylinderFeatureDefinition></FeatureDefinitions><FeatureNominals>
<PlaneFeatureNominal id="11"><Location>0 0 0</Location><Normal>0 0 -1</Normal></PlaneFeatureNominal>
<CylinderFeatureNominal id="12"><FeatureDefinitionId>10</FeatureDefinitionId>
<Axis><AxisPoint>2 1 0</AxisPoint><Direction>0 0 1</Direction></Axis></CylinderFeatureNominal>
<OtherShapeFeatureNominal id="13"/></FeatureNominals></Features>
<Characteristics><CharacteristicDefinitions>
<PerpendicularityCharacteristicDefinition id="20"><ToleranceValue>0.254</ToleranceValue>
<DatumReferenceFrameId>2</DatumReferenceFrameId><MaterialCondition>MAXIMUM</MaterialCondition>
<ZoneShape><DiametricalZone/></ZoneShape></PerpendicularityCharacteristicDefinition>
<DiameterCharacteristicDefinition id="21"><Tolerance><MaxValue linearUnit="inch">0.504</MaxValue>
<MinValue>12.7</MinValue><DefinedAsLimit>true</DefinedAsLimit></Tolerance></DiameterCharacteristicDefinition>
<SurfaceProfileCharacteristicDefinition id="22"><ToleranceValue>1</ToleranceValue>
</SurfaceProfileCharacteristicDefinition>
<FlatnessCharacteristicDefinition id="23"><ToleranceValue>1</ToleranceValue><NotConvex>true</NotConvex>
</FlatnessCharacteristicDefinition></CharacteristicDefinitions><CharacteristicNominals>{}</CharacteristicNominals>
</Characteristics></QIFDocument>""".format(
    "".join(
        f'<{kind}CharacteristicNominal id="{30 + index}"><CharacteristicDefinitionId>{20 + index}'
        f"</CharacteristicDefinitionId><FeatureNominalIds><Id>{feature}</Id></FeatureNominalIds>"
        f"</{kind}CharacteristicNominal>"
        for index, (kind, feature) in enumerate(
            [("Perpendicularity", 12), ("Diameter", 12), ("SurfaceProfile", 13), ("Flatness", 11)]
        )
    )
)


def test_a_qif_model_without_faces_gives_its_features_in_its_own_unit(tmp_path):
    (path := tmp_path / "plan.qif").write_text(QIF)
    data, model = api.import_cad(path).data, read_model(path)
    assert data["units"] == "in" and model.cad is None
    assert [(c["kind"], c["tolerance"], c["modifier"]) for c in data["checks"]] == [("perpendicularity", 0.01, "M")]
    hole = model.drawing().by_name["hole 1"]
    assert np.allclose([*hole.centre, hole.size.lower, hole.size.upper], np.multiply([2, 1, 0.5, 0.5, 0.504], 25.4))
    assert [entry.what for entry in model.not_converted] == ["surface profile", "flatness"]


def test_bad_input_is_refused_and_nothing_is_written(plain, stackgauge, tmp_path):
    (cut := tmp_path / "cut.stp").write_bytes(MOUNT.read_bytes()[:9000])
    (other := tmp_path / "notes.toml").write_text("not = [toml")
    for arguments, message in [
        ((cut, "-o", tmp_path / "m.toml"), "cut short"),
        ((tmp_path / "none.stp",), "no such file"),
        ((MOUNT, "-o", tmp_path / "m.csv"), "must end in .xlsx or .toml"),
        ((MOUNT, "-o", other), "is left as it is"),
        ((MOUNT, "--general-tolerance", "q"), "--general-tolerance"),
        ((MOUNT, "--general-profile", "-1"), "above zero"),
    ]:
        run = stackgauge("import", *arguments)
        assert run.status == 2 and message in run.err
    assert {path.name for path in tmp_path.iterdir()} == {"cut.stp", "notes.toml"}
    with pytest.raises(InputError, match="holds no tolerances.*stackgauge import bracket.stp"):
        read_model(plain)


def test_without_the_extra_the_message_says_what_to_install(stackgauge, tmp_path, monkeypatch):
    (path := tmp_path / "new.stp").write_bytes(MOUNT.read_bytes().replace(b"Y14.5-2018", b"Y14.5-2009"))
    monkeypatch.setattr(step, "find_spec", lambda name: None)
    assert 'pip install "stackgauge[cad]"' in stackgauge("import", path).err


def test_a_countersink_brings_the_face_in_which_it_has_its_diameter(tmp_path):
    holes = [cylinder((20, 15, 0), 2, 3), cone((20, 15, 1.5), 2, 3.5, 1.5)]
    path = tmp_path / "sheet.stp"
    mount.write_shapes(path, [("sheet", mount.fused(built(box((0, 0, 0), (60, 40, 3)), minus=holes)), (0, 0, 0))])
    pmi = mount.PmiWriter(read_exchange(path))
    pmi.size("diameter", [face_at(step.read_solid(path), (22.7, 15, 2.2))], 7, -0.2, 0.2)
    path.write_text(pmi.added_to(path.read_text()))
    found = {feature.kind: feature.centre[2] for feature in read_model(path).drawing().features}
    assert found == pytest.approx({"cone": 3, "plane": 3})
