"""Being a user of the RPG: dialling, logging in, signing on and renewing."""
