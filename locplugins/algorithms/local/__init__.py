"""Local searches. Each advances all its species together."""
