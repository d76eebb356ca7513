"""The version of the JSON that hagrid prints and saves."""

FORMAT = 1
