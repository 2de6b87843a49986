import cv2
import numpy as np

from cabinlab.devices.drivers import webcam
from cabinlab.devices.runtime.port import Frame
from cabinlab.devices.runtime.supervisor import Patience
from tests.devices.watching import watching
from tests.helpers import wait_for


def write_clip(path, frames=6):
    plain = path.with_name("clip.avi")
    writer = cv2.VideoWriter(str(plain), cv2.VideoWriter.fourcc(*"MJPG"), 100, (64, 48))
    for number in range(frames):
        writer.write(np.full((48, 64, 3), 40 * number, "uint8"))
    writer.release()
    return plain.replace(path)


def numbers(device):
    return [round(frame.bgr.mean() / 40) for frame in device.of(Frame)]


def test_a_file_stands_in_for_a_camera_and_loops(tmp_path):
    with watching(driver="webcam", file=str(write_clip(tmp_path / "道路.avi"))) as device:
        wait_for(lambda: len(device.of(Frame)) >= 14)
    assert numbers(device)[:14] == [number % 6 for number in range(14)]
    assert (np.diff([frame.time_s for frame in device.of(Frame)]) > 0).all()
    assert device.infos["道路"].details["stand_in_file"] == "道路.avi"


def test_a_camera_that_is_unplugged_rejoins_as_the_same_stream(tmp_path, monkeypatch):
    path, plugged = write_clip(tmp_path / "a.avi"), [False]
    monkeypatch.setattr(
        webcam,
        "_open_camera",
        lambda _: cv2.VideoCapture(str(path)) if plugged[0] else cv2.VideoCapture(),
    )
    with watching(Patience(retry_s=0.05), driver="webcam") as device:
        device.wait_until(lambda status: "Camera 0 does not open" in status.message)
        plugged[0] = True
        wait_for(lambda: len(device.of(Frame)) >= 12)
    assert numbers(device)[:12] == [*range(6), *range(6)]
    assert list(device.infos) == ["Camera-0"]


def test_a_file_that_is_no_video_is_named(tmp_path):
    (tmp_path / "notes.mp4").write_text("not a video")
    for name, cause in (("notes.mp4", "is not a video"), ("absent.mp4", "does not exist")):
        with watching(driver="webcam", file=str(tmp_path / name)) as device:
            assert cause in device.wait_until(lambda status: status.state == "trouble").message
