"""The engine put together with protocols and remote control, for a window or a terminal."""
