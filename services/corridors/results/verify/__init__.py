"""The independent check of every plan, before it is reported."""
