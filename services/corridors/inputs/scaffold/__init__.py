"""New study files: an example, or a draft from a folder of model output."""
