import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cabinlab.analysis.face.networks import Square
from cabinlab.analysis.face.shape import SHAPE_CHANNELS, eye_aspect, head_pose_deg, shape_features
from cabinlab.analysis.face.tracker import FaceTracker
from cabinlab.analysis.networks.pretrained import MissingNetwork
from tests.face_helpers import MAN, ROAD, SIGNER, WOMAN, frames_of, need_network

NOSE_TIP = 1


@pytest.fixture(scope="module")
def portrait(clips):
    return frames_of(clips / MAN)[0][1]


@pytest.fixture(scope="module")
def mesh(portrait):
    return FaceTracker().landmarks(0, portrait)


def follow(frames):
    tracker = FaceTracker()
    return [tracker.landmarks(*frame) for frame in frames]


# The part of the picture that the nose stays in: left, right, top and bottom, as shares.
@pytest.mark.parametrize(
    ("clip", "box"),
    [(WOMAN, (0.3, 0.7, 0.2, 0.7)), (MAN, (0.3, 0.7, 0.2, 0.7)), (SIGNER, (0.3, 0.7, 0.05, 0.35))],
)
def test_a_face_is_found_and_followed_in_every_frame(clips, clip, box):
    frames = frames_of(clips / clip)
    found = follow(frames)
    assert all(each is not None for each in found)
    nose = np.array([each[NOSE_TIP, :2] for each in found])
    x, y = (nose / frames[0][1].shape[1::-1]).T
    assert box[0] < x.min() < x.max() < box[1] and box[2] < y.min() < y.max() < box[3]
    step = np.linalg.norm(np.diff(nose, axis=0), axis=1).max()
    assert step < 0.25 * Square.around(found[0]).side


def test_no_face_is_found_on_the_road(clips):
    found = follow(frames_of(clips / ROAD))
    assert len(found) == 221 and all(each is None for each in found)


def test_landmarks_and_roll_go_with_a_picture_that_is_moved_and_turned(portrait, mesh):
    tracker = FaceTracker()
    for step in range(11):
        matrix = cv2.getRotationMatrix2D(tuple(mesh[NOSE_TIP, :2]), -3 * step, 1 - step / 50)
        matrix[0, 2] += 8 * step
        found = tracker.landmarks(step / 30, cv2.warpAffine(portrait, matrix, (480, 270)))
        expected = mesh[:, :2] @ matrix[:, :2].T + matrix[:, 2]
        assert np.linalg.norm(found[:, :2] - expected, axis=1).mean() < 2
    assert head_pose_deg(found)[2] - head_pose_deg(mesh)[2] == pytest.approx(30, abs=2)


def test_yaw_and_pitch_have_the_documented_signs(clips):
    frames = frames_of(clips / WOMAN)  # she starts turned to her right, then turns left
    yaw, mirrored = (
        np.array([head_pose_deg(each)[0] for each in follow(pictures)])
        for pictures in (frames, [(t, rgb[:, ::-1].copy()) for t, rgb in frames])
    )
    assert yaw[0] < -30 and yaw[11] > 20
    assert np.abs(yaw + mirrored).mean() < 4
    signer = follow(frames_of(clips / SIGNER))  # he lifts his chin
    assert head_pose_deg(signer[42])[1] > head_pose_deg(signer[0])[1] + 15


def test_pose_matches_scipy_and_leaves_the_shape_alone(mesh):
    def turn(yaw, pitch, roll):  # x right, y down, z away
        return Rotation.from_euler("YXZ", [-yaw, -pitch, roll], degrees=True)

    frontal = turn(*head_pose_deg(mesh)).inv().apply(mesh)
    turned = 2.5 * turn(35, -20, 10).apply(frontal) + 100
    np.testing.assert_allclose(head_pose_deg(turned), [35, -20, 10], atol=1e-6)
    assert len(SHAPE_CHANNELS) == 30
    np.testing.assert_allclose(shape_features(turned), shape_features(mesh), atol=1e-6)
    assert eye_aspect(turned) == pytest.approx(eye_aspect(mesh))


def test_shape_shows_raised_brows_and_wide_eyes(clips):
    found = follow(frames_of(clips / MAN))  # he starts surprised, and then only smiles
    ratios = shape_features(found[0]) / shape_features(found[50])
    change = dict(zip(SHAPE_CHANNELS, ratios, strict=True))
    for side in ("left", "right"):
        assert change[f"{side} brow height"] > 1.07 and change[f"{side} eye opening"] > 1.15


def test_a_face_is_lost_and_found_again_at_once(clips, portrait):
    road = cv2.resize(frames_of(clips / ROAD)[0][1], (480, 270))
    pictures = [portrait, road, portrait, np.zeros_like(portrait), portrait, portrait[:2, :2]]
    found = follow([(number / 30, rgb) for number, rgb in enumerate(pictures)])
    assert [each is not None for each in found] == [True, False] * 3


def test_someone_in_the_background_does_not_stand_in_for_the_participant(portrait):
    behind = np.zeros((270, 480, 3), np.uint8)
    behind[:135, :240] = portrait[::2, ::2]
    both, alone = np.hstack([portrait, behind]), np.hstack([0 * portrait, behind])

    def who(pictures, from_s):
        found = [tracker.landmarks(from_s + i / 10, rgb) for i, rgb in enumerate(pictures)]
        return [None if x is None else "near" if x[NOSE_TIP, 0] < 480 else "far" for x in found]

    tracker = FaceTracker()
    assert who([alone] * 5, 0)[-1] == "far"
    assert who([both] * 12, 1)[-1] == "near"
    assert who([alone] * 5 + [both], 3) == [None] * 5 + ["near"]


def test_embeddings_are_of_the_face_and_not_of_its_place(clips, portrait):
    need_network("resnet18")
    moved = cv2.warpAffine(portrait, cv2.getRotationMatrix2D((200, 135), 15, 0.9), (480, 270))
    other = frames_of(clips / SIGNER)[0][1]
    first, same, different = (
        FaceTracker("resnet18").measure(0, rgb).embedding for rgb in (portrait, moved, other)
    )
    assert first.shape == (512,)
    assert np.linalg.norm(first - same) < 0.6 * np.linalg.norm(first - different)


def test_missing_weights_say_how_to_get_them(monkeypatch, tmp_path):
    monkeypatch.setenv("CABINLAB_NETWORKS", str(tmp_path))
    with pytest.raises(MissingNetwork, match="cabinlab networks face --download"):
        FaceTracker()
