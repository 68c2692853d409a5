"""A first draft of a study, from a folder of model output."""

from corridors.inputs.draft.write import Draft, draft_study

__all__ = ["Draft", "draft_study"]
