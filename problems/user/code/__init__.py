"""The kinds of code that a user hands over. Each is a `Code` of `calling/model.py`."""
