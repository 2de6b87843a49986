"""The messages between the engine and its windows."""

# Raise it with any change to a message. A window attaches only to an engine with the same number.
LINK_VERSION = 1
