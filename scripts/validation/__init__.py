"""Validation against public databases."""
