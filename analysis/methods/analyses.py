"""The papers' own analyses, in the order in which they are offered."""

from .hybrid_cnn_lstm.analyses import SCALP
from .meme_cnn.analyses import ACTIVITIES
from .mse_bilstm.analyses import DISTRACTION, GRID
from .multimodal.analyses import HAZARDS

ANALYSES = (DISTRACTION, GRID, SCALP, HAZARDS, ACTIVITIES)
