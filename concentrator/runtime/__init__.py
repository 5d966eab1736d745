"""Small tools for living inside the reactor."""
