"""The map of a result: one scene, which the page and the static plots both draw."""
