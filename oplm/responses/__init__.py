"""Responses: the coding of categories, and the answers sorted into booklets."""
