"""Bytes to messages and back. Section and figure numbers are those of ICD 2620007C."""
