"""The presets from the JCSS Probabilistic Model Code."""
