"""The compiled loops, written once for all models.

They are not imported from here: `_load` binds them to each model's generated `model.py`.
"""
