"""Temporary: until the glossary lands."""

try:
    from components.glossary import term
except ImportError:

    def term(key, label=None):
        return label or key
