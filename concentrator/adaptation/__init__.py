"""Adaptation files to frozen, checked values."""
