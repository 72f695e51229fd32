"""Recipes: a reference, integrals and settings go in, and a frozen result comes out."""
