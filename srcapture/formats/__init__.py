"""Reads and writes pictures and bursts."""
