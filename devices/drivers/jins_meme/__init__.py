"""JINS MEME ES_R glasses."""

from .driver import JinsMemeDriver

__all__ = ["JinsMemeDriver"]
