"""Seeded recordings of one stream whose true times are known: rate, stamp fault, network fault."""

from dataclasses import dataclass

import numpy as np

from cabinlab.sessions.clock.timing import correct_times
from tests.helpers import stream_info

START_S = 50_000.0
RATES_HZ = [0, 0, 10, 50, 60, 100, 128, 256, 500, 1000]  # 0 is a stream of markers
MOST_ROWS = 120_000
OFFSET_EVERY_S = 2.0
EXACT_S, NOTED_S = 0.002, 0.02


def log_uniform(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def stretch(random, duration_s, shortest_s, longest_s):
    """The start and end of something that is over well before the recording is."""
    length_s = min(random.uniform(shortest_s, longest_s), 0.6 * duration_s)
    start_s = random.uniform(0.05 * duration_s, 0.95 * duration_s - length_s)
    return start_s, start_s + length_s


# When samples are truly taken, in seconds from the first.


def steady(random, rate_hz, duration_s):
    if not rate_hz:
        waits_s = random.exponential(log_uniform(random, 0.3, 5), 4000) + 0.01
        return np.cumsum(waits_s)[: max(12, np.searchsorted(np.cumsum(waits_s), duration_s))]
    return np.arange(round(rate_hz * duration_s)) / rate_hz * (1 + random.uniform(-2e-4, 2e-4))


def slowed(random, rate_hz, duration_s):
    """A simulator that cannot keep its frame rate for a while."""
    at_s = steady(random, rate_hz, duration_s)
    start_s, end_s = stretch(random, duration_s, 1, 30)
    return at_s + (at_s.clip(start_s, end_s) - start_s) * random.uniform(0.05, 0.6)


def wandering(random, rate_hz, duration_s):
    """A simulator whose every frame takes a little more or less time."""
    steps_s = np.diff(steady(random, rate_hz, duration_s), prepend=0)
    return np.cumsum(steps_s * random.lognormal(0, random.uniform(0.02, 0.15), len(steps_s)))


PACES = [steady, steady, steady, slowed, wandering]


# What the link adds to the latency of what is sent at `at_s`; infinite for what it loses.


def calm(random, at_s, duration_s):
    return np.zeros(len(at_s))


def jittery(random, at_s, duration_s):
    return random.exponential(log_uniform(random, 0.002, 0.05), len(at_s))


def bursts(random, at_s, duration_s):
    return -at_s % log_uniform(random, 0.03, 1.0)


def stall(random, at_s, duration_s):
    start_s, end_s = stretch(random, duration_s, 0.3, 20)
    return np.where((at_s > start_s) & (at_s < end_s), end_s - at_s, 0)


def congestion_and_drop(random, at_s, duration_s):
    start_s, end_s = stretch(random, duration_s, 3, 60)
    built_s = np.interp(at_s, [start_s, end_s], [0, log_uniform(random, 0.1, 5)], right=0)
    return np.where((at_s > end_s) & (at_s < end_s + random.uniform(0.2, 5)), np.inf, built_s)


def slow_drain(random, at_s, duration_s):
    start_s, end_s = stretch(random, duration_s, 20, 200)
    backlog_s = min(random.uniform(1, 20), 0.8 * (end_s - start_s))
    extra_s = np.interp(at_s, [start_s, end_s], [backlog_s, 0], left=0)
    return np.where((at_s < start_s) & (at_s > start_s - random.uniform(0, 2)), np.inf, extra_s)


def late_start(random, at_s, duration_s):
    return np.maximum(random.uniform(0.5, 10) - at_s * random.uniform(0.3, 1), 0)


def packet_loss(random, at_s, duration_s):
    return np.where(random.random(len(at_s)) < log_uniform(random, 0.002, 0.2), np.inf, 0)


def outage(random, at_s, duration_s):
    start_s, end_s = stretch(random, duration_s, 0.5, 40)
    return np.where((at_s > start_s) & (at_s < end_s), np.inf, 0)


def steady_latency(random, at_s, duration_s):
    return np.full(len(at_s), log_uniform(random, 0.02, 3))


def lasting_change(random, at_s, duration_s):
    later = at_s > stretch(random, duration_s, 0, 0)[0]
    return (later ^ (random.random() < 0.5)) * log_uniform(random, 0.02, 3)


NETWORKS = [calm, jittery, bursts, stall, congestion_and_drop, slow_drain, late_start]
NETWORKS += [packet_loss, outage, steady_latency, lasting_change]
# A queue in the network also delays the probes of the sender's clock, in one direction.
QUEUES = {stall, congestion_and_drop, slow_drain, late_start}


# What the sender makes of its own clock's readings `s`.


def exact(random, s):
    return s


def jitter(random, s):
    return s + random.normal(0, log_uniform(random, 0.0002, 0.003), len(s))


def stamped_late(random, s):
    return np.maximum.accumulate(s + random.exponential(log_uniform(random, 5e-4, 4e-3), len(s)))


def an_error_s(random):
    return random.choice([-1, 1]) * log_uniform(random, 0.05, 4000)


def some_row(random, s):
    return int(random.uniform(0.1, 0.9) * len(s))


def first_is_odd(random, s):
    return s + an_error_s(random) * (np.arange(len(s)) == 0)


def one_is_odd(random, s):
    return s + an_error_s(random) * (np.arange(len(s)) == some_row(random, s))


def jump(random, s):
    return s + an_error_s(random) * (np.arange(len(s)) >= some_row(random, s))


def jump_and_return(random, s):
    first, rows = some_row(random, s), np.arange(len(s))
    end = first + max(2, int(len(s) * log_uniform(random, 0.002, 0.09)))
    return s + an_error_s(random) * ((rows >= first) & (rows < end))


def frozen(random, s):
    first, s = some_row(random, s), s.copy()
    s[first : first + max(3, int(len(s) * log_uniform(random, 0.002, 0.09)))] = s[first]
    return s


def other_unit(random, s):
    return s * random.choice([1e3, 1e6, 1e9])


def all_equal(random, s):
    return np.full(len(s), random.choice([1.0, s[0]]))


def unix_time(random, s):
    return s + 1.7e9


def not_numbers(random, s):
    return np.where(random.random(len(s)) < 0.01, np.nan, s)


def drifting(random, s):
    return s + (s - s[0]) * random.choice([-1, 1]) * log_uniform(random, 2e-4, 2e-2)


FAULTS = [jitter, stamped_late, first_is_odd, one_is_odd, jump, jump_and_return, frozen]
FAULTS += [other_unit, all_equal, unix_time, not_numbers, drifting]


@dataclass
class Scenario:
    name: str
    fault: str
    rate_hz: float
    true_s: np.ndarray
    stamps_s: np.ndarray
    offsets_s: np.ndarray
    arrivals: np.ndarray
    # The stamps on the recorder's clock, as perfect offsets would give them.
    claimed_s: np.ndarray

    @property
    def could_be_true(self):
        """Whether exact stamps over some other link would have given the very same recording."""
        sizes = np.diff(self.arrivals[:, 0].astype(int), prepend=0)
        heard_s = np.repeat(self.arrivals[:, 1], sizes)
        return (np.diff(self.claimed_s) > 0).all() and (self.claimed_s <= heard_s + NOTED_S).all()


def scenario(seed):
    random = np.random.default_rng(seed)
    rate_hz, pace = random.choice(RATES_HZ), random.choice(PACES)
    fault = exact if random.random() < 0.4 else random.choice(FAULTS)
    networks = list(random.choice(NETWORKS, random.choice([1, 1, 2]), replace=False))
    duration_s = min(random.uniform(60, 600), MOST_ROWS / max(rate_hz, 1))
    true_s = pace(random, rate_hz, duration_s)
    duration_s = true_s[-1]

    rows = max(1, round(rate_hz * random.choice([0, 0.02, 0.1])))
    ends = np.unique(np.r_[np.arange(rows, len(true_s), rows), len(true_s)])
    sent_s = true_s[ends - 1]
    extras_s = {each: each(random, sent_s, duration_s) for each in networks}
    heard_s = sent_s + random.uniform(5e-4, 5e-3) + random.exponential(5e-4, len(ends))
    heard_s += sum(extras_s.values())
    came, sizes = np.isfinite(heard_s), np.diff(ends, prepend=0)
    arrivals = np.c_[np.cumsum(sizes[came]), START_S + np.maximum.accumulate(heard_s[came])]
    true_s = true_s[np.repeat(came, sizes)]

    zero_s, speed = random.uniform(1e3, 1e6), 1 + random.uniform(-1e-4, 1e-4)
    probed_s = np.arange(0, duration_s, OFFSET_EVERY_S)
    queued_s = sum((extras_s[each] for each in networks if each in QUEUES), np.zeros(len(ends)))
    waited_s = np.interp(probed_s, sent_s, np.minimum(queued_s, 1e9))
    errors_s = waited_s / 2 * random.uniform(0.5, 1, len(probed_s))
    errors_s += random.normal(0, log_uniform(random, 2e-5, 3e-4), len(probed_s))
    theirs_s = zero_s + probed_s * speed
    offsets_s = np.c_[theirs_s, START_S + probed_s - theirs_s + errors_s][waited_s < 2]

    stamps_s = fault(random, zero_s + true_s * speed)
    claimed_s = START_S + (stamps_s - zero_s) / speed
    if fault is stamped_late:  # then it is sent late too
        arrivals[:, 1] = np.maximum(arrivals[:, 1], claimed_s[arrivals[:, 0].astype(int) - 1])
    name = " + ".join(each.__name__ for each in (fault, pace, *networks))
    return Scenario(
        f"seed {seed}, {rate_hz} Hz: {name}",
        fault.__name__,
        rate_hz,
        START_S + true_s,
        stamps_s,
        offsets_s,
        arrivals,
        claimed_s,
    )


@dataclass
class Outcome:
    worst_s: float
    worst_unnoted_s: float
    noted_share: float


def outcome(case):
    kind = {} if case.rate_hz else {"type": "Markers", "dtype": "text"}
    info = stream_info("s", ("a",), float(case.rate_hz), clock="lsl", **kind)
    timing = correct_times(info, case.stamps_s, case.offsets_s, case.arrivals)
    errors_s, noted = abs(timing.time_s - case.true_s), np.zeros(len(case.true_s), bool)
    for note in timing.notes:
        noted |= (timing.time_s >= note.start_s) & (timing.time_s <= note.end_s)
    return Outcome(errors_s.max(), errors_s[~noted].max(initial=0), noted.mean())
