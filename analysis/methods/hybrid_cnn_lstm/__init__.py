"""A pilot's distraction level, its baseline and its scalp maps (Lee et al., 2022)."""
