"""Plans of several stores: what they earn, their rules, and their bounds on candidates."""
