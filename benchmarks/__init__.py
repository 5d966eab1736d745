"""Measurements of a real twistd: `soak` for its promise, `bench` for its cost."""
