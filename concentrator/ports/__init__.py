"""The lines that calls arrive on: TCP, direct serial and modem."""
