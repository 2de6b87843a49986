def channels(session):
    """Each channel's (values, unit, stream), by name."""
    return {
        name: (stream.data[:, index], stream.info.units[index], stream)
        for stream in session.streams.values()
        for index, name in enumerate(stream.info.channel_names)
    }


def spans(session):
    return [
        (round(event.onset_s, 4), round(event.duration_s, 4), event.label)
        for event in session.events
    ]
