"""Smallest and-inverter circuits. A truth table is an integer whose bit q answers question q."""
