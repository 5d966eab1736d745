"""The `concentrator` command."""
