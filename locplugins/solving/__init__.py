"""From a problem and some options to a result."""
