"""New stores that can only stand on listed plots: candidates, or the junctions of roads."""
