"""PyMC models, MAP and NUTS. Nothing imports this package until a user asks for PyMC or ArviZ."""
