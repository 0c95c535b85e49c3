"""The step after a study that asks how sure its result is."""
