import numpy as np
import pytest
from scipy import signal

from cabinlab.analysis.signals.display_filter import DisplayFilter, FilterSettings
from cabinlab.analysis.signals.quality import channel_problems
from cabinlab.analysis.signals.spectrum import power_spectrum
from tests.helpers import stream_info

TIME_S = np.arange(2500) / 250


def tone(frequency_hz):
    return np.sin(2 * np.pi * frequency_hz * TIME_S)


@pytest.mark.parametrize("rate_hz", [128, 250.5])
def test_the_spectrum_equals_scipys(rate_hz):
    data = np.random.default_rng(0).normal(5, 1, (1500, 3))
    expected = signal.welch(data, rate_hz, nperseg=round(2 * rate_hz), axis=0)
    for ours, theirs in zip(power_spectrum(data, rate_hz), expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9)


def test_each_fault_is_told_apart_and_only_body_signals_are_judged():
    noise = np.random.default_rng(0).normal(0, 10, 2500)
    columns = [noise + 4000, 0 * noise, (200 * tone(3)).clip(-90, 90), noise + 40 * tone(50)]
    columns += [
        noise + 40 * tone(60),
        np.where(TIME_S == 1, np.nan, noise),
        noise.round(),
        0 * noise,
    ]
    info = stream_info("x", "abcdefgh", 250, channel_types=[*["EEG"] * 7, "Vehicle"])
    verdicts = channel_problems(info, np.column_stack(columns)[:500])
    assert list(verdicts.values()) == ["", "flat", "railing", "mains", "mains", "flat", ""]


def test_display_filters_keep_their_band_in_any_chunking_and_leave_the_input_alone():
    info = stream_info("x", "ab", 250, channel_types=["EEG", "GSR"])
    data = np.column_stack([4000 + tone(10) + 5 * tone(50) + tone(110), 7 + tone(50)])
    original, settings = data.copy(), FilterSettings(1, 70, 50)
    whole, stepwise = DisplayFilter(info, settings).apply(data), DisplayFilter(info, settings)
    chunks = [stepwise.apply(chunk) for chunk in np.array_split(data, 37)]
    np.testing.assert_allclose(np.concatenate(chunks), whole, atol=1e-4)
    amplitude = np.abs(np.fft.rfft(whole[-1000:, 0])) / 500
    np.testing.assert_allclose(amplitude[[0, 40, 200, 440]], [0, 1, 0, 0], atol=0.02)
    np.testing.assert_allclose(whole[:, 1], data[:, 1], rtol=1e-6)
    np.testing.assert_array_equal(data, original)
