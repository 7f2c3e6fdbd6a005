"""Recognize words, numbers and codes for missing among raw values."""
