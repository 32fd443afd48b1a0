"""The compiled filter of the model in `mids/_model.py`, for one block of assets and one draw."""
