"""Videos whose frames show their own number, as a row of black and white bars."""

from fractions import Fraction

import av
import numpy as np

from cabinlab.sessions import StreamInfo

BITS = 20
B_FRAMES = {"x264-params": "bframes=3:b-adapt=0:keyint=24:scenecut=0", "preset": "veryfast"}


def numbered_frame(number, width=160, height=96):
    bits = (number >> np.arange(BITS)) & 1
    row = (bits[np.arange(width) * BITS // width] * 255).astype(np.uint8)
    return np.ascontiguousarray(np.broadcast_to(row[None, :, None], (height, width, 3)))


def number_shown(pixels):
    row = pixels[len(pixels) // 2, :, 0]
    middles = ((np.arange(BITS) + 0.5) * len(row) / BITS).astype(int)
    return int(((row[middles] > 127) << np.arange(BITS)).sum())


def uneven_times(count, seed=0):
    """A rate that wanders between 10 and 50 frames a second, with some frames lost."""
    random = np.random.default_rng(seed)
    steps_ms = random.integers(20, 100, count) + 300 * (random.random(count) < 0.04)
    return (np.cumsum(steps_ms) - steps_ms[0]) / 1000


def write_video(
    path, time_s, codec="libx264", options=B_FRAMES, tick=Fraction(1, 1000), picture=numbered_frame
):
    path.parent.mkdir(parents=True, exist_ok=True)
    with av.open(str(path), "w") as container:
        stream = container.add_stream(codec, 25, dict(options))
        stream.height, stream.width = picture(0).shape[:2]
        stream.pix_fmt = "yuvj420p" if codec == "mjpeg" else "yuv420p"
        stream.codec_context.time_base = tick
        for number, each_s in enumerate(time_s):
            frame = av.VideoFrame.from_ndarray(picture(number), format="rgb24")
            frame.pts, frame.time_base = round(each_s / tick), tick
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    return path


def camera(name, time_s, **changes):
    """A camera's stream for `write_session`; its file goes in video/<name>.mkv."""
    info = StreamInfo(
        name=name,
        type="Video",
        nominal_rate_hz=25,
        channel_names=("frame",),
        units=("frame",),
        dtype="int64",
        details={"video_file": f"video/{name}.mkv"},
        **changes,
    )
    return info, np.arange(len(time_s))[:, None], np.asarray(time_s)
