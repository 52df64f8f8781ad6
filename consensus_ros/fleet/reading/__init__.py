"""Parsers for fleet files and input files, in the forms that people and programs save them."""
