"""Many requests through the service while the RPG fails, with every answer checked."""
