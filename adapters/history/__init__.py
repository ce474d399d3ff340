"""Reads history files as historians and spreadsheets write them."""
