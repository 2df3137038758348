import numpy as np
import pytest
from isochrone.core import Electrodes, InputError, Volume
from isochrone.core.anatomy import Label
from isochrone.core.arrays import lengths, unit
from isochrone.core.proximity import contains, project, voxelise
from isochrone.core.shapes import sphere
from isochrone.core.surface import outward_surface
from isochrone.pipeline.phantom import HEART_CENTRE_MM, HEART_SEMI_AXES_MM, VENTRICLES, phantom_ct
from isochrone.segmentation import assemble_anatomy, register_electrodes, segment_ct
from isochrone.segmentation.chambers import find_chambers
from scipy.spatial.transform import Rotation


@pytest.fixture(scope="module")
def found():
    ct = phantom_ct()
    feet_first = Volume(ct.values[::-1, :, ::-1], ct.affine @ np.diag([-1, 1, -1, 1]))
    feet_first.affine[:3, 3] = ct.positions_mm((np.array(ct.values.shape) - 1) * (1, 0, 1))
    return segment_ct(feet_first)


def test_the_torso_follows_the_skin_without_the_table_and_is_extended(found, anatomy):
    scanned = found.torso.vertices_mm[np.abs(found.torso.vertices_mm[:, 2]) < 90]
    assert project(anatomy.torso, scanned).distances_mm.max() < 3
    assert found.torso.vertices_mm[:, 2].min() < -200
    assert [finding.code for finding in found.torso_findings] == ["torso-cut-off"]


def test_each_lung_is_found_on_its_side(found, anatomy):
    for label, lung in zip((Label.LEFT_LUNG, Label.RIGHT_LUNG), anatomy.lungs):
        true, ours = voxelise(lung, found.labels.axes_mm), found.labels.values == label
        assert 2 * (true & ours).sum() / (true.sum() + ours.sum()) > 0.88


def test_the_heart_is_found_and_holds_the_ventricles(found, anatomy):
    heart = found.labels.positions_mm(np.argwhere(found.labels.values >= Label.OTHER_HEART))
    assert lengths(heart.mean(axis=0) - HEART_CENTRE_MM) < 4
    assert len(heart) * 2.5**3 == pytest.approx(4 / 3 * np.pi * HEART_SEMI_AXES_MM.prod(), rel=0.15)
    assert lengths(found.ventricles.centre_mm - anatomy.ventricles.centre_mm) < 10
    assert not any(contains(lung, found.ventricles.vertices_mm).any() for lung in found.lungs)


@pytest.mark.parametrize("value", [-1000, 0])
def test_an_image_without_a_chest_is_refused(value):
    with pytest.raises(InputError, match="CT of the chest"):
        segment_ct(Volume(np.full((40, 40, 40), value), np.diag([5, 5, 5, 1.0])))


@pytest.mark.parametrize(
    ("axes", "matrix"), [("LPS", np.eye(3)), ("RPS", np.diag([-1, 1, 1])), ("SLP", np.eye(3)[[2, 0, 1]])]
)
def test_the_chambers_of_the_generic_heart_are_found_in_any_axes(anatomy, axes, matrix):
    chambers = find_chambers(outward_surface(anatomy.heart.vertices_mm @ matrix.T, anatomy.heart.triangles), axes)
    septal, inferior, apical = unit((matrix @ VENTRICLES.matrix).T)
    assert unit(chambers.apex_mm - chambers.base_mm) @ apical > 0.99
    assert chambers.septal @ septal > 0.98 and chambers.anterior @ inferior < -0.98
    assert 90 < chambers.lv_cavity.volume_mm3 / 1000 < 130


def test_a_solid_heart_has_no_chambers(anatomy):
    built, findings = assemble_anatomy(anatomy.torso, ventricles=sphere(300, 40))
    assert built.chambers is None and [finding.code for finding in findings] == ["no-cavities"]


def test_electrodes_are_registered_from_a_digitisers_frame(anatomy, electrodes):
    random, rows = np.random.default_rng(0), [0, 5, 27, 75]
    moved = Rotation.from_rotvec((2, -1, 0.5)).apply(electrodes.positions_mm) + 500
    marked = Electrodes(
        tuple(electrodes.names[row] for row in rows), electrodes.positions_mm[rows] + random.normal(0, 3, (4, 3))
    )
    placed, findings = register_electrodes(Electrodes(electrodes.names, moved), anatomy.torso, marked)
    assert lengths(placed.positions_mm - electrodes.positions_mm).mean() < 2.5 and not findings
    with pytest.raises(InputError, match="fiducials"):
        register_electrodes(Electrodes(electrodes.names, moved), anatomy.torso)
    with pytest.raises(InputError, match="mirrored"):
        register_electrodes(Electrodes(electrodes.names, -moved), anatomy.torso, marked)


def test_the_labels_show_a_given_heart(anatomy):
    labels = segment_ct(phantom_ct(), anatomy.ventricles).labels
    assert ((labels.values == Label.MUSCLE) == voxelise(anatomy.ventricles, labels.axes_mm)).all()
