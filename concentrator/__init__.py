"""Many NEXRAD Class 2 dial-in ports over a few lines to the RPG."""
