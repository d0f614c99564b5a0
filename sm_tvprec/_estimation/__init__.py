"""Estimators: plain functions from arrays to small frozen dataclasses."""
