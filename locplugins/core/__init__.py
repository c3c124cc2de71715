"""What every layer shares: errors, options, the plugin registry and the objective protocol."""
