"""Tests of a difference or a slope, over places and times."""
